dt: 0.1
inputs: [u]
blocks:
  limited: {type: kept_limiter, rate: 4, in: u}
  late: {type: kept_lookahead, in: limited}
  slow: {type: kept_sampler, in: u}
  gaps: {type: kept_dropper, in: {u: u}}
  store: {type: kept_store, in: gaps}
  swapped: {type: kept_swap, in: slow}
  arrived: {type: kept_arrivals, in: swapped}
  pendulum: {type: kept_model, f: "[x[1], -sin(x[0])]", Q: 0.5, mode: noisy, in: u}
  branch: {type: kept_branch, in: "u[0]"}
outputs:
  late: late
  store: store
  arrived: arrived
  slopes: pendulum.slopes
  drawn: pendulum.drawn
  branch: branch
metrics:
  peak: {type: kept_peak, in: limited}
