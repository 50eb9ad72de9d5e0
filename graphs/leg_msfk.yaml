format: 1
title: Multiscale fuzzy Kalman filter on a swinging leg
description: >
  The experiment of Nounou, "Multiscale Fuzzy State Estimation using Stationary Wavelet Transforms":
  the angle of a leg, by a fuzzy Kalman filter and by the best of one at each scale.
dt: 0.1
steps: 512
runs: 100
params:
  A1: [[0.9785, 0.0818], [-0.4006, 0.6515]]  # (28)
  A2: [[0.9848, 0.0819], [-0.2839, 0.6570]]
  A: vstack($A1, $A2)
  B: [0.0009, 0.0164]
  C: [1, 0]
  sets: [-15, pi / 8, 15, -pi / 8]  # (29)
  # The paper's Φ = 0.01 I, taken as the filters' covariance. The plant has no process noise.
  Q: 0.01
  R: 0.05
  P0: 0.1
  wavelet: haar
  record: $steps
cases:
  low: {R: 0.01}
  mid: {R: 0.05}
  high: {R: 0.1}
blocks:
  # Holding each value for 20 samples gives the paper's signal-to-noise ratios.
  torque: {type: prbs, amplitude: 10, hold: 20, random: true}
  rules: {type: membership, shape: sigmoid_product, sets: $sets, complement: true, in: leg.x}
  leg: {type: fuzzy_plant, A: $A, B: $B, C: $C, in: {weights: rules, u: torque}}
  z: {type: sensor, cov: $R, in: leg.y}
  fk: &filter
    type: fuzzy_kalman
    A: $A
    B: $B
    C: $C
    shape: sigmoid_product
    sets: $sets
    complement: true
    Q: $Q
    R: $R
    P0: $P0
    in: {z: z, u: torque}
  msfk: {<<: *filter, type: multiscale_fuzzy_kalman, wavelet: $wavelet, record: $record}
outputs:
  truth: leg.x
  measured: z
  fk: fk.x
  msfk: msfk.x
  holdout: msfk.x_holdout
  scale: msfk.scale
  scale_holdout: msfk.scale_holdout
metrics:
  fk: {type: mse, in: ["fk.x[0]", "leg.x[0]"]}
  msfk: {type: mse, in: ["msfk.x[0]", "leg.x[0]"]}
  holdout: {type: mse, in: ["msfk.x_holdout[0]", "leg.x[0]"]}
  fixed:
    type: mse
    labels: [scale 0, scale 1, scale 2, scale 3, scale 4, scale 5]
    broadcast: true
    in: ["msfk.candidates[:, 0]", "leg.x[0]"]
  fk_rate: {type: mse, in: ["fk.x[1]", "leg.x[1]"]}
  msfk_rate: {type: mse, in: ["msfk.x[1]", "leg.x[1]"]}
plots:
  Angle: [measured, "fk[0]", "msfk[0]", "truth[0]"]
  Error of the angle: ["fk[0] - truth[0]", "msfk[0] - truth[0]", "holdout[0] - truth[0]"]
