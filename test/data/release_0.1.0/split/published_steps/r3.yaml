# Written by pdesm split. Run it with: pdesm agent r3.yaml --robot r3
version: 1
name: published_steps
dimension: 1
graph: {type: ring}
method:
  name: npdesm
  step: {scale: 3.0, offset: 1.0, power: 1.0}
  epsilon: {scale: 0.3, offset: 1.0, power: 1.0}
  c: 0.1
  depth: 3
stop: {tolerance: 0.0, max_iterations: 8}
robot: 'r3'
robots:
  r1: {}
  r2: {}
  r3:
    x0: [5.0]
    objective:
    - type: squared_distance
      point: [6.0]
    constraints:
    - type: box
      lower: [-10.0]
      upper: [7.0]
