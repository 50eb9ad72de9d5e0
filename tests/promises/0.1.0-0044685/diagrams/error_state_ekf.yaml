format: 1
dt: 0.1
steps: 24
inputs:
  filter_z: {shape: [3]}
  filter_u: {shape: [3]}
blocks:
  filter: {type: error_state_ekf, f: 'quat_mul(x, quat_exp(u * dt))', h: 'rotate(quat_inv(x), [0, 0, 1])',
    Qc: 0.01, R: 0.5, x0: [1, 0, 0, 0], P0: 0.2, in: {z: filter_z, u: filter_u}}
outputs:
  filter.x: filter.x
  filter.P: filter.P
  filter.e: filter.e
  filter.S: filter.S
  filter.K: filter.K
  filter.rejected: filter.rejected
metrics: {}
