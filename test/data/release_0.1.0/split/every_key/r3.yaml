# Written by pdesm split. Run it with: pdesm agent r3.yaml --robot r3
# Keep the folder r3.files beside it.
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
robot: 'r3'
robots:
  r1: {}
  r2: {}
  r3:
    x0: [-1.0, 0.0]
    objective:
    - type: logistic
      A:
      - [1.0, 0.0]
      - [0.0, 1.0]
      - [1.0, 1.0]
      b: [1.0, -1.0, 1.0]
    - type: hinge
      A:
      - [1.0, 0.0]
      - [0.0, 1.0]
      - [1.0, 1.0]
      b: [1.0, -1.0, 1.0]
    - type: distance_to_hull
      points:
      - [2.0, 0.0]
      - [3.0, 1.0]
      - [2.0, 2.0]
    - type: python
      factory: r3.files/own.py:Pull
      arguments: {to: 0.5}
    constraints:
    - type: polytope
      A:
      - [1.0, 0.0]
      - [0.0, -1.0]
      b: [3.0, 3.0]
