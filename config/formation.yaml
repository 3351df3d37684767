# Five robots form a wedge. x is its tip, and each robot stands at x + offset.
# Each robot has a private safe region for itself. Shifted by -offset, that is a set for x.
# The cost is the squared way to the robot's own place: its point is the start less the offset.
name: formation
graph: {type: path}
method: {name: admm}
arena: {lower: [-3, -2], upper: [3, 2]}
robots:
  left2:
    pose: [-2.4, -1.4, 0]
    offset: [-0.8, 0.8]
    objective: [{type: squared_distance, point: [-1.6, -2.2]}]
    constraints: [{type: halfspace, normal: [0, 1], offset: 0.7}]     # itself below y = 1.5
  left1:
    pose: [-2.4, -0.7, 0]
    offset: [-0.4, 0.4]
    objective: [{type: squared_distance, point: [-2.0, -1.1]}]
    constraints: [{type: box, lower: [0.4, -1], upper: [2.6, 1.2]}]   # on the firm floor
  tip:
    pose: [-2.4, 0, 0]
    offset: [0, 0]
    base: {model: turtlebot4}
    objective: [{type: squared_distance, point: here}]
    constraints: [{type: ball, center: [2, 0.8], radius: 1}]          # in reach of a radio mast
  right1:
    pose: [-2.4, 0.7, 0]
    offset: [-0.4, -0.4]
    objective: [{type: squared_distance, point: [-2.0, 1.1]}]
    constraints: [{type: box, lower: [0, -0.6], upper: [2.4, 1.6]}]
  right2:
    pose: [-2.4, 1.4, 0]
    offset: [-0.8, -0.8]
    base: {drive: holonomic}
    objective: [{type: squared_distance, point: [-1.6, 2.2]}]
    constraints: [{type: halfspace, normal: [0, -1], offset: 0.2}]    # itself above y = -1
