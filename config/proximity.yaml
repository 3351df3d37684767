# Robots talk only to those within 1.6 m. They start as a chain, and gain links as they gather.
# Each new graph starts a new epoch, warm, and leaves the optimum where it was.
name: proximity
graph: {type: proximity, radius: 1.6}
method: {name: admm}
defaults:
  objective: [{type: squared_distance, point: here}]
robots:
  r1: {pose: [-2.2, 0.9, 0]}
  r2: {pose: [-1.3, -0.2, 0]}
  r3: {pose: [0, -0.8, 1.6]}
  r4: {pose: [1.3, -0.2, 3.1]}
  r5: {pose: [2.2, 0.9, 3.1]}
