format: 1
dt: 0.1
steps: 24
inputs:
  filter_z: {shape: [2]}
  filter_u: {shape: []}
blocks:
  filter: {type: ukf, f: '[x[1], u - sin(x[0])]', h: '[x[0], x[0] * x[1]]', continuous: true, Q: 0.1,
    R: 0.5, x0: [0.3, 0.1], P0: 0.2, angles: [0], kappa: 1, in: {z: filter_z, u: filter_u}}
outputs:
  filter.x: filter.x
  filter.P: filter.P
  filter.e: filter.e
  filter.S: filter.S
  filter.K: filter.K
  filter.rejected: filter.rejected
metrics: {}
