# Written by pdesm split. Run it with: pdesm agent r2.yaml --robot r2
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
robot: 'r2'
robots:
  r1: {}
  r2:
    x0: [0.0]
    objective:
    - type: squared_distance
      point: [4.0]
    - {type: l1, weight: 0.1}
    constraints:
    - type: box
      lower: [-10.0]
      upper: [7.0]
  r3: {}
