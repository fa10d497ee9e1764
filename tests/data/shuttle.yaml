# The problem of the files beside this one. They were written by symsynth 0.1.0: never write them anew.
# No box ends near a cell's face, so that tighter reach sets in later releases give the same values.
states:
  x: {range: [0, 40], cells: 40}
  y: {range: [0, 30], cells: 30}
inputs:
  dx: {values: [-2.5, 2.5]}
  dy: {values: [-2.5, 2.5]}
dynamics:
  map: {x: x + dx + 0.001 * y, y: y + dy}
avoid: {x: [17.5, 22.5], y: [0, 14.5]}
stages:
  - {name: there, target: {x: [29, 38], y: [3, 12]}}
  - {name: back, target: {x: [2, 11], y: [3, 12]}}
start: {x: 5.5, y: 20.5}
