format: 1
dt: 0.1
steps: 24
inputs:
  filter_z: {shape: [2]}
  filter_u: {shape: []}
blocks:
  filter: {type: kalman_haar_filter, A: [[0.9, 0.1], [-0.2, 0.8]], B: [0, 1], C: [[1, 0], [1, 1]], x0: [
      1, -1], Q: 'diag([0.1, 0.2])', R: [[0.5, 0.1], [0.1, 0.3]], levels: 2, threshold: 0.3, in: {z: filter_z,
      u: filter_u}}
outputs:
  filter.x: filter.x
  filter.rejected: filter.rejected
metrics: {}
