# Written by pdesm split. Run it with: pdesm agent r2.yaml --robot r2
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
robot: 'r2'
robots:
  r1: {}
  r2:
    x0: [1.0, 1.0]
    objective:
    - type: least_squares
      A:
      - [1.0, 0.0]
      - [0.0, 1.0]
      - [1.0, -1.0]
      b: [0.9, 0.4, 0.6]
    - type: absolute_loss
      A:
      - [1.0, 0.0]
      - [0.0, 1.0]
      - [1.0, 1.0]
      b: [1.0, -1.0, 1.0]
    - type: max_affine
      A:
      - [1.0, 0.0]
      - [0.0, 1.0]
      - [1.0, 1.0]
      b: [1.0, -1.0, 1.0]
    - type: huber
      A:
      - [1.0, 0.0]
      - [0.0, 1.0]
      - [1.0, 1.0]
      b: [1.0, -1.0, 1.0]
      delta: 0.5
    constraints:
    - type: halfspace
      normal: [1.0, 1.0]
      offset: 1.0
  r3: {}
