# LASSO: four robots fit eight coefficients, most of them zero. Each has only six samples, too
# few to do it alone. The data is synthetic: b = A · (2, 0, 0, −1, 0, 0, 0.5, 0) plus noise.
name: lasso
graph: {type: ring}
robots:
  r:
    count: 4
    objective:
      - {type: least_squares, data: lasso/$(name).csv}
      - {type: l1, weight: 0.15}
