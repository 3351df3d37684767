# Five robots on a circle take bearings of a target at (2, 1). Each bearing puts the target on a
# line, normal · x = offset, which is one row of the robot's table. The data is synthetic, and one
# bearing in five is an outlier: Huber's loss discounts lines that miss by more than delta metres.
name: localisation
graph: {type: ring}
robots:
  r:
    count: 5
    x0: &position [$(6*cos(2*pi*i/n)), $(6*sin(2*pi*i/n))]
    objective: [{type: huber, delta: 0.1, data: localisation/$(name).csv}]
    constraints: [{type: ball, center: *position, radius: 10}]   # the camera's range
