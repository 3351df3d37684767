# Cooperative model predictive control. Each robot plans its path over the next three seconds, drives
# the start of it, and plans again from its measured state. Only the leader knows the goal, and each
# of the others shares a plan with just the robot ahead and the robot behind.
name: convoy
graph: {type: path}
network: {rate: 100}
sim: {speed: 1}
defaults:
  plan: {dynamics: double_integrator, horizon: 10, step: 0.3, max_speed: 0.18, max_acceleration: 0.2}
robots:
  r1:
    pose: [0, 0, 0]
    plan: {goal: [2, 1]}
  r2:
    pose: [-0.6, 0.3, 0]
    plan: {spacing: {to: r1, offset: [-0.5, 0], at_least: 0.4, at_most: 0.65}}
  r3:
    pose: [-1.1, -0.2, 0]
    plan: {spacing: {to: r2, offset: [-0.5, 0], at_least: 0.4, at_most: 0.65}}
  r4:
    pose: [-1.7, 0.2, 0]
    plan: {spacing: {to: r3, offset: [-0.5, 0], at_least: 0.4, at_most: 0.65}}
