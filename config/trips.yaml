# Three delivery robots fit one model of a trip's energy to their logs, exactly as they were saved:
# with dates, notes, thousands separators, and columns from 1 to 10,000 in size. The logs are
# synthetic: energy = 9,000 + 12 distance + 150 climb + 0.4 payload − 30 temperature, plus noise.
name: trips
graph: {type: path}
robots:
  r:
    count: 3
    objective:
      - type: least_squares
        data: trips/$(name).csv
        columns: [distance_m, climb_m, payload_g, temperature_k]
        target: energy_j
        intercept: true
