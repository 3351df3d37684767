# Given steps, so that the iterates are fixed by the paper.
graph: {type: ring}
method:
  name: npdesm
  step: {scale: 3, offset: 1, power: 1}
  epsilon: {scale: 0.3, offset: 1, power: 1}
  c: 0.1
  depth: 3
stop: {tolerance: 0, max_iterations: 8}
defaults:
  constraints: [{type: box, lower: [-10], upper: [7]}]
robots:
  r1: {x0: [1], objective: [{type: squared_distance, point: [2]}]}
  r2: {x0: [0], objective: [{type: squared_distance, point: [4]}, {type: l1, weight: 0.1}]}
  r3: {x0: 5, objective: [{type: squared_distance, point: 6}]}
