# Zhu and Tang's example. Robot i has the cost ½(x − 2i)² + 0.1|x| and the set [i − 11, 8 − i].
# The optimum is x = 4, at a cost of 13.6. The swarm chooses its own steps.
name: paper
graph: {type: ring}
robots:
  r1:
    x0: [1]
    objective:
      - {type: squared_distance, point: [2]}
      - {type: l1, weight: 0.1}
    constraints: [{type: box, lower: [-10], upper: [7]}]
  r2:
    x0: [0]
    objective:
      - {type: squared_distance, point: [4]}
      - {type: l1, weight: 0.1}
    constraints: [{type: box, lower: [-9], upper: [6]}]
  r3:
    x0: [5]
    objective:
      - {type: squared_distance, point: [6]}
      - {type: l1, weight: 0.1}
    constraints: [{type: box, lower: [-8], upper: [5]}]
  r4:
    x0: [-1]
    objective:
      - {type: squared_distance, point: [8]}
      - {type: l1, weight: 0.1}
    constraints: [{type: box, lower: [-7], upper: [4]}]
