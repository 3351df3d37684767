# Written by pdesm split. Run it with: pdesm agent r1.yaml --robot r1
version: 1
name: every_key
dimension: 2
graph:
  edges:
  - [r1, r2]
  - [r2, r3, 0.5]
method: {name: admm}
stop: {tolerance: 0.0001, max_iterations: 20000}
network: {rate: max, peer_timeout: 3.0, on_peer_loss: continue}
robot: 'r1'
robots:
  r1:
    x0: [0.0, 0.0]
    objective:
    - type: squared_distance
      weight: 2.0
      point: [1.0, 2.0]
    - type: distance
      point: [0.0, 1.0]
    - type: l1
      coordinates: [1]
      weight: 0.1
    - type: linear
      c: [0.1, -0.2]
    constraints:
    - type: box
      lower: [-9.0, -9.0]
      upper: [9.0, 9.0]
    - type: ball
      center: [0.0, 0.0]
      radius: 4.0
  r2: {}
  r3: {}
