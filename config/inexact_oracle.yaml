# Each robot wants the meeting point near its own work area, the convex hull of some points.
# Finding that distance is itself an optimisation, which stops as soon as it is within ε_k.
name: inexact_oracle
graph: {type: ring}
method:
  epsilon: {scale: 0.5, offset: 1, power: 1}   # rough answers early, and finer ones as x settles
robots:
  r1:
    x0: [-4, -3]
    objective:
      - {type: distance_to_hull, points: [[-5, -4], [-2, -4], [-2.5, -2], [-4, -1], [-5.5, -2]]}
  r2:
    x0: [4, -3]
    objective:
      - {type: distance_to_hull, points: [[3, -4], [6, -3], [5, -1], [3.5, -1.5]]}
  r3:
    x0: [4, 4]
    objective:
      - {type: distance_to_hull, points: [[3, 3], [5, 2.5], [6, 4], [4.5, 6], [2.5, 5]]}
  r4:
    x0: [-3, 4]
    objective:
      - {type: distance_to_hull, points: [[-4, 3], [-2, 3.5], [-3, 6]]}
