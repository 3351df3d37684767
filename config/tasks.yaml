# Five robots divide five goals so that the total distance is least, and each drives to its own.
name: tasks
graph: {type: ring}
arena: {lower: [-3, -2], upper: [3, 2]}
tasks:
  dock: [2.0, 1.2]
  shelf: [0.2, 1.4]
  door: [2.2, -0.4]
  bin: [0.6, -1.3]
  desk: [-0.4, 0.1]
robots:
  r1: {pose: [-2.2, 1.2, 0]}
  r2: {pose: [-1.2, 0.6, 0]}
  r3: {pose: [-2.3, -0.3, 0]}
  r4: {pose: [-1.6, -1.3, 0]}
  r5:
    pose: [0.8, 0.2, 0]
    task_costs: {dock: 1.6, door: 1.5}          # its own costs; it can do no other task
