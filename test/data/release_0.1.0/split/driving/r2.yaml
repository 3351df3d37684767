# Written by pdesm split. Run it with: pdesm agent r2.yaml --robot r2
version: 1
name: driving
dimension: 2
graph: {type: proximity, radius: 3.0}
method: {name: admm}
network: {rate: max}
arena:
  lower: [-2.0, -2.0]
  upper: [2.0, 2.0]
  obstacles:
  - center: [0.0, -1.2]
    radius: 0.2
  margin: 0.04
sim: {speed: 8.0, noise: 0.001, seed: 3}
target:
  start: [0.0, 0.0]
  waypoints:
  - [0.1, 0.0]
  speed: 0.2
  threshold: 0.02
robot: 'r2'
robots:
  r1:
    pose: [-0.7, 0.0, 0.0]
    offset: [-0.4, 0.0]
    base: {model: turtlebot4, max_speed: 0.2, cmd_vel_type: twist_stamped}
  r2:
    x0: [0.7, 0.0]
    objective:
    - type: squared_distance
      coordinates: [0, 1]
      weight: 0.1
      point: here
    pose: [0.7, 0.0, 3.14]
    offset: [0.4, 0.0]
    base: {drive: holonomic, radius: 0.12, pose_topic: mocap/pose}
