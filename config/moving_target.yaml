# Four robots escort a moving target that only one of them can see. Whenever it has moved, the
# scout's cost changes and the swarm solves again, warm. The run ends once the target is at rest.
name: moving_target
graph: {type: ring}
method: {name: admm}
network: {rate: max}
sim: {speed: 3}
target:
  start: [-1.2, -0.6]
  waypoints: [[0, -0.6], [0.8, 0], [1.2, 1.0]]    # leave out, and publish pdesm/target yourself
  speed: 0.1
robots:
  scout:
    pose: [-1.2, -1.5, 1.6]
    objective: [{type: squared_distance, point: target}]
  ferry:
    pose: [-2.2, -1.0, 0]
    constraints: [{type: halfspace, normal: [0, 1], offset: 0.7}]     # keeps x below y = 0.7
  homebody:
    pose: [-2.0, 0.3, 0]
    objective: [{type: squared_distance, point: here, weight: 0.05}]  # would rather stay
  follower:
    pose: [-0.9, 0.5, -1.6]
