format: 1
title: A car's suspension, over its tolerances
description: >
  A quarter of a car drives up a kerb. Its load, its spring, the wear of its damper and the pressure
  of its tyre differ from car to car, so each run draws them. The requirements say how many of the
  cars must ride well.
dt: 0.005
duration: 4
solver: auto
runs: 1000
params:
  damping: {default: 2400, min: 500, max: 6000, unit: N s/m, doc: "That of a new damper, which is the design's choice."}
  mass: {default: 330, vary: "uniform(280, 420)", min: 0, unit: kg, doc: "A quarter of the body, with its load."}
  spring: {default: 20000, vary: "normal($spring, 0.05 * $spring)", min: 0, unit: N/m}
  health: {default: 0.9, vary: "normal(0.9, 0.12)", min: 0.3, max: 1, doc: The share of the damping that wear has left.}
  tyre: {default: 200000, vary: "lognormal(200000, 1.15)", unit: N/m}
  wheel: {default: 40, vary: "choice([36, 40, 45])", unit: kg, doc: The car is sold with three sizes of wheel.}
blocks:
  road: {type: step, at: 0.1, final: 0.05}
  strut:
    type: expression
    expression: $spring * (wheel - body) + $health * $damping * (wheel_speed - body_speed)
    in: {wheel: wheel, body: body, wheel_speed: wheel_speed, body_speed: body_speed}
  lift: {type: gain, gain: 1 / $mass, in: strut}
  body_speed: {type: integrator, in: lift}
  body: {type: integrator, in: body_speed}
  hop: {type: expression, expression: ($tyre * (road - wheel) - strut) / $wheel, in: {road: road, wheel: wheel, strut: strut}}
  wheel_speed: {type: integrator, in: hop}
  wheel: {type: integrator, in: wheel_speed}
outputs: {body: body, acceleration: lift}
metrics:
  overshoot: {type: overshoot, in: [body, road]}
  settling: {type: settling_time, band: 0.05, in: [body, road]}
  jolt: {type: max_error, in: lift}
requirements:
  calm: {that: overshoot < 55, share: 0.95}
  settles: settling < 2.5
  gentle: {that: jolt < 18, share: 0.9}
plots:
  Height of the body (m): [body]
  Its acceleration (m/s²): [acceleration]
