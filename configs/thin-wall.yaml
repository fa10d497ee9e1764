# A vehicle drives round a wall that is thinner than its step.
# With --set avoid_between_samples=false only the samples count, and it jumps the wall instead.
states:
  x: {range: [0, 10], cells: 100}
  y: {range: [0, 8], cells: 80}
  heading: {range: [-pi, pi], cells: 60, periodic: true}
inputs:
  speed: {values: [1, 2]}
  turn: {range: [-1.5, 1.5], points: 7}
dynamics:
  sampling_time: 0.4
  ode:
    x: speed * cos(heading)
    y: speed * sin(heading)
    heading: turn
sets:
  wall: {x: [4.92, 5.08], y: [0, 5.5]}
target: {x: [8, 9], y: [1, 2]}
avoid: wall
avoid_between_samples: true
start: {x: 1.55, y: 1.55, heading: 0.05}
