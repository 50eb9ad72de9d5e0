format: 1
title: Two tanks that overflow
description: >
  A pump fills an upper tank, which drains into a lower one, whose level is measured. Both drain by
  Torricelli's law, and overflow at a level of 10. The defaults are first guesses for the cascaded
  tanks of Schoukens, Mattsson, Wigren and Noël (2016), to be fitted.
dt: 4
steps: 1024
params:
  k1: {default: 0.05, simulated: 0.046, min: 0, doc: How fast the upper tank drains.}
  k2: {default: 0.05, simulated: 0.042, min: 0, doc: How fast that fills the lower one.}
  k3: {default: 0.05, simulated: 0.041, min: 0, doc: How fast the lower tank drains.}
  k4: {default: 0.05, simulated: 0.042, min: 0, doc: How fast a volt on the pump fills the upper one.}
  spill: {default: 0.5, simulated: 0.68, min: 0, max: 1, doc: The share of the upper overflow that the lower tank catches.}
  empty: {default: 0, simulated: 2, max: 9, unit: V, doc: What the sensor reads for an empty tank. It reads 10 for a full one.}
  bend: {default: 0, simulated: 1.2, doc: "How far its reading is a parabola in the level, and not a line."}
  x0: {default: [5, 5], simulated: [6.4, 6.7], min: 0, max: 10, doc: The first levels.}
inputs:
  u: {doc: "The pump's voltage.", shape: [], known_as: uEst, simulated: pump}
  y: {doc: "The sensor's voltage.", shape: [], known_as: yEst, optional: true, simulated: sensor}
blocks:
  # With no recording: a rig that is just as the model says.
  demand: {type: gaussian_noise, cov: 1.3^2, every: 25}
  pump: {type: expression, expression: "clip(2.8 + u, 0, 6.5)", in: demand}
  rig: &tanks
    type: nonlinear_plant
    continuous: true
    substeps: 4
    # What is above the rim runs off in half a second, which is at once beside a tick.
    f:
      - $k4 * u - $k1 * sqrt(max(x[0], 0)) - 2 * max(x[0] - 10, 0)
      - >
        $k2 * (sqrt(max(x[0], 0)) + $spill / $k1 * 2 * max(x[0] - 10, 0))
        - $k3 * sqrt(max(x[1], 0)) - 2 * max(x[1] - 10, 0)
    h: $empty + (1 - $empty / 10) * min(x[1], 10) * (1 + $bend * (min(x[1], 10) / 10 - 1))
    x0: $x0
    in: pump
  sensor: {type: sensor, cov: 0.03^2, in: rig.y}

  tanks: {<<: *tanks, in: u}
outputs:
  level: tanks.y
  upper: tanks.x[0]
  measured: y
metrics:
  error: {type: rmse, in: [tanks.y, y]}
plots:
  The lower tank: [measured, level]
  The upper tank: [upper]
