# Six robots agree where to meet, then drive there. Each pays for its own way from where it stands
# (`here`), at its own price per metre, and can go no further than its battery allows.
# Nobody tells anybody else its price or its range.
name: rendezvous
graph: {type: ring}
network: {rate: 200}
arena:
  lower: [-3, -2.2]
  upper: [3, 2.2]
  obstacles:
    - {center: [-1.1, 0.75], radius: 0.3}
    - {center: [-0.6, -1.0], radius: 0.25}
robots:
  r1:
    pose: [-2.4, 1.5, 0]            # x, y, heading
    objective: [{type: distance, point: here}]
    constraints: [{type: ball, center: here, radius: 4}]
  r2:
    pose: [-0.2, 1.8, 3.1]
    objective: [{type: distance, point: here}]
    constraints: [{type: ball, center: here, radius: 3}]
  r3:
    pose: [2.4, 1.2, -1.6]
    objective: [{type: distance, point: here}]
    constraints: [{type: ball, center: here, radius: 1.9}]    # nearly flat
  r4:
    pose: [2.2, -1.6, 1.6]
    objective: [{type: distance, point: here}]
    constraints: [{type: ball, center: here, radius: 2.2}]
  r5:
    pose: [-1.3, -1.7, 0]
    objective: [{type: distance, point: here, weight: 2}]     # heavily laden
    constraints: [{type: ball, center: here, radius: 3.5}]
  r6:
    pose: [-2.5, -0.4, -0.8]
    objective: [{type: distance, point: here}]
    constraints: [{type: ball, center: here, radius: 4}]
