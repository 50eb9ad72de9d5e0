format: 1
dt: 0.1
steps: 24
inputs:
  filter_z: {shape: [2]}
  filter_u: {shape: []}
blocks:
  filter: {type: fuzzy_kalman_scale, A: [[0.9, 0.1], [-0.2, 0.8], [0.5, 0.1], [0, 0.7]], B: [0, 1], Q: 0.1,
    R: 0.5, shape: bell, sets: [1, 1.5, 0], complement: true, scale: 2, in: {z: filter_z, u: filter_u}}
outputs:
  filter.x: filter.x
  filter.y: filter.y
metrics: {}
