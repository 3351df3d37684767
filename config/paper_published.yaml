# Zhu and Tang's example with their published steps, for 200 iterations.
# This runs their equation (20). For equation (6), add --set method.name=pdesm.
name: paper_published
graph: {type: ring}   # assumed, as is v(1) = 0
method:
  name: npdesm
  step: {scale: 3, offset: 1, power: 1}
  # Their ε_k = 3/(k + 1) is for |x|, which makes it 0.3/(k + 1) for 0.1|x|.
  epsilon: {scale: 0.3, offset: 1, power: 1}
  c: 0.1
stop: {tolerance: 0, max_iterations: 200}
# `selection: farthest` picks the least helpful ε-subgradient.
robots:
  r1:
    x0: [1]
    objective:
      - {type: squared_distance, point: [2]}
      - {type: l1, weight: 0.1, selection: farthest}
    constraints: [{type: box, lower: [-10], upper: [7]}]
  r2:
    x0: [0]
    objective:
      - {type: squared_distance, point: [4]}
      - {type: l1, weight: 0.1, selection: farthest}
    constraints: [{type: box, lower: [-9], upper: [6]}]
  r3:
    x0: [5]
    objective:
      - {type: squared_distance, point: [6]}
      - {type: l1, weight: 0.1, selection: farthest}
    constraints: [{type: box, lower: [-8], upper: [5]}]
  r4:
    x0: [-1]
    objective:
      - {type: squared_distance, point: [8]}
      - {type: l1, weight: 0.1, selection: farthest}
    constraints: [{type: box, lower: [-7], upper: [4]}]
