# A weak motor swings a pendulum up, and then holds it upright for ever against a disturbance.
states:
  angle: {range: [-pi, pi], cells: 240, periodic: true}
  rate: {range: [-8, 8], cells: 320}
inputs:
  torque: {range: [-3, 3], points: 21}
dynamics:
  sampling_time: 0.1
  ode:
    angle: rate
    rate: -9.81 * sin(angle) + torque
  disturbance: {rate: 0.05}
sets:
  upright: {angle: [165*deg, 195*deg], rate: [-1, 1]}
target: upright
stay: upright
running_cost: tau * (1 + 0.1 * torque^2)
start: {angle: 0.01, rate: 0.01}
