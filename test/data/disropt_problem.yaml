# Robots of unequal degree, and a box that holds the optimum back.
graph: {edges: [[a, b], [b, c], [c, a], [c, d]]}
stop: {tolerance: 0, max_iterations: 60}
defaults:
  constraints: [{type: box, lower: [-2, -0.5], upper: [0.6, 3]}]
robots:
  a: {x0: [0, 2], objective: [{type: least_squares, A: [[1, 0.5], [0, 2]], b: [3, -1]}]}
  b: {x0: [-1, 0], objective: [{type: least_squares, A: [[2, -1], [1, 1]], b: [1, 2]}]}
  c: {x0: [0.5, 1], objective: [{type: least_squares, A: [[0.3, 1]], b: [-2]}]}
  d: {x0: [-2, 3], objective: [{type: least_squares, A: [[1, 0], [1, -1]], b: [4, 0.5]}]}
