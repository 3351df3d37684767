# Economic dispatch: five generators meet a demand of 300 kW at least cost. Each keeps its cost,
# ½ P kw² + q kw for an hour, and its limits to itself. The budget's price comes out as minus the
# marginal cost of a kWh. The figures are made up.
name: dispatch
graph: {type: ring}
budgets:
  demand: {equal_to: [300]}
defaults:
  variables: {kw: 1}
  uses: {demand: {of: kw}}
robots:
  hydro:
    objective: [{type: quadratic, of: kw, P: 0.0004, q: 0.03}]
    constraints: [{type: box, of: kw, lower: 10, upper: 90}]
  biogas:
    objective: [{type: quadratic, of: kw, P: 0.001, q: 0.08}]
    constraints: [{type: box, of: kw, lower: 20, upper: 120}]
  turbine:
    objective: [{type: quadratic, of: kw, P: 0.0008, q: 0.11}]
    constraints: [{type: box, of: kw, lower: 30, upper: 150}]
  battery:
    objective: [{type: quadratic, of: kw, P: 0.002, q: 0.1}]
    constraints: [{type: box, of: kw, lower: -50, upper: 50}]
  diesel:
    objective: [{type: quadratic, of: kw, P: 0.003, q: 0.3}]
    constraints: [{type: box, of: kw, lower: 0, upper: 100}]
