# Where should a radio relay stand? Each robot patrols an ellipse and wants a short range to the
# relay even at its worst. r1 also knows the corridor that the relay must stay in.
# The cost and the set are plain Python, in own_cost.py beside this file.
name: own_cost
graph: {type: path}
robots:
  r1:
    x0: [-4, 0]
    objective:
      - type: python
        factory: own_cost.py:WorstRange
        arguments: {center: [-4, 0], half_axes: [2, 1]}
    constraints:
      - type: python
        factory: own_cost.py:Corridor
        arguments: {start: [-5, -2], end: [5, -1], width: 0.5}
  r2:
    x0: [1, 5]
    objective:
      - type: python
        factory: own_cost.py:WorstRange
        arguments: {center: [1, 5], half_axes: [1, 2]}
  r3:
    x0: [5, 1]
    objective:
      - type: python
        factory: own_cost.py:WorstRange
        arguments: {center: [5, 1], half_axes: [1.5, 1]}
