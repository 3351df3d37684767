# Six vehicles charge over eight hours from one supply of 15 kW. All would like the cheap hours in
# the middle of the night, so the budget's price rises there until they fit. The figures are made up.
name: charging
graph: {type: ring}
budgets:
  supply: {at_most: [15, 15, 15, 15, 15, 15, 15, 15]}
robots:
  van:
    count: 6
    variables: {kw: 8}                          # its power in each hour
    uses: {supply: {of: kw}}
    objective:
      - {type: linear, of: kw, c: [0.30, 0.24, 0.16, 0.10, 0.08, 0.12, 0.20, 0.28]}   # the tariff
      - {type: squared_distance, of: kw, weight: 0.02}                                # wear
    constraints:
      - {type: box, of: kw, lower: [0, 0, 0, 0, 0, 0, 0, 0], upper: [7, 7, 7, 7, 7, 7, 7, 7]}
      - {type: affine, of: kw, A: [[1, 1, 1, 1, 1, 1, 1, 1]], b: $(6 + 2*i)}          # its need, kWh
  van6:                                         # it leaves after five hours
    constraints:
      - defaults
      - {type: box, of: kw, coordinates: [5, 6, 7], upper: [0, 0, 0]}
