# Every block of the release that describes robots that move.
name: driving
graph: {type: proximity, radius: 3}
method: {name: admm}
network: {rate: max}
arena: {lower: [-2, -2], upper: [2, 2], obstacles: [{center: [0, -1.2], radius: 0.2}], margin: 0.04}
sim: {speed: 8, noise: 0.001, seed: 3}
target: {start: [0, 0], waypoints: [[0.1, 0]], speed: 0.2, threshold: 0.02}
robots:
  r1:
    pose: [-0.7, 0, 0]
    offset: [-0.4, 0]
    base: {model: turtlebot4, max_speed: 0.2, cmd_vel_type: twist_stamped}
    objective: [{type: squared_distance, point: target}]
  r2:
    pose: [0.7, 0, 3.14]
    offset: [0.4, 0]
    base: {drive: holonomic, radius: 0.12, pose_topic: mocap/pose}
    objective: [{type: squared_distance, point: here, weight: 0.1}]
