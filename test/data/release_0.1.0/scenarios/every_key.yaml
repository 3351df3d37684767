# Every term and set of the release. `variables`, `budgets` and `tasks` only hold anchors here.
name: every_key
variables: &rows {A: [[1, 0], [0, 1], [1, 1]], b: [1, -1, 1]}
budgets: &wide {type: box, lower: [-9, -9], upper: [9, 9]}
tasks: &origin [0, 0]
graph: {edges: [[r1, r2], [r2, r3, 0.5]]}
method: {name: admm}
stop: {tolerance: 1e-4, max_iterations: 20000}
network: {rate: max, peer_timeout: 3, on_peer_loss: continue, autostart: true}
robots:
  r1:
    x0: *origin
    objective:
      - {type: squared_distance, point: [1, 2], weight: 2}
      - {type: distance, point: [0, 1]}
      - {type: l1, weight: 0.1, coordinates: [1]}
      - {type: linear, c: [0.1, -0.2]}
    constraints: [*wide, {type: ball, center: *origin, radius: 4}]
  r2:
    x0: [1, 1]
    objective:
      - {type: least_squares, data: samples.csv}
      - {<<: *rows, type: absolute_loss}
      - {<<: *rows, type: max_affine}
      - {<<: *rows, type: huber, delta: 0.5}
    constraints: [{type: halfspace, normal: [1, 1], offset: 1}]
  r3:
    x0: [-1, 0]
    objective:
      - {<<: *rows, type: logistic}
      - {<<: *rows, type: hinge}
      - {type: distance_to_hull, points: [[2, 0], [3, 1], [2, 2]]}
      - {type: python, factory: "own.py:Pull", arguments: {to: 0.5}}
    constraints: [{type: polytope, A: [[1, 0], [0, -1]], b: [3, 3]}]
