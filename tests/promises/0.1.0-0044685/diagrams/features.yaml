# Every key of the format, as a person writes it.
format: 1
title: Features
description: Subsystems, copies, rates, latency, anchors and expressions.
dt: 0.1
duration: 2.4
runs: 3
params:
  leak: {default: 0.1, doc: The share lost in each second.}
  noise: 1e-2
  A: [[1, $dt], [0, 1]]
cases:
  quiet: {}
  loud: {noise: 0.25}
blocks:
  force: {type: sine, frequency: 0.7}
  cart: &model {type: state_space, A: $A, B: [$dt^2 / 2, $dt], C: [1, 0], in: force}
  twin: {<<: *model, x0: [1, 0]}
  slow: {type: sensor, cov: $noise, dropout: 0.2, every: 2, in: cart}
  kf:
    type: kalman_filter
    A: $A
    B: [$dt^2 / 2, $dt]
    C: [1, 0]
    Q: diag([1e-4, 1e-3]) * 2
    R: $noise
    in: [slow, force]
  tank: {type: ./leaky.yaml, leak: $leak, in: "kf.x[1]"}
  bank: {type: fir, each: {taps: [[1, 2, 1], [1, 0, 1]]}, centred: true, in: tank}
  joined: {type: sum, signs: "+-", in: [bank, tank]}
  spring: {type: expression, expression: "expm($A * 0.5) @ x + where(t > 1, 1, 0)", in: {x: twin.x}}
outputs:
  estimate: kf.x
  P: kf.P
  top speed: "kf.x[1]"
  joined: joined
  spring: spring
metrics:
  error: {type: rmse, after: 0.5, labels: [x, v], in: {estimate: kf.x, truth: cart.x}}
plots:
  Speed: ["estimate[1] - spring[1]"]
