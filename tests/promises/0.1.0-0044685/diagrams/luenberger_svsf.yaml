format: 1
dt: 0.1
steps: 24
inputs:
  filter_z: {shape: []}
  filter_u: {shape: []}
blocks:
  filter: {type: luenberger_svsf, A: [[0.9, 0.1], [-0.2, 0.8]], B: [0, 1], C: [[1, 0]], x0: [1, -1], psi: 2,
    in: {z: filter_z, u: filter_u}}
outputs:
  filter.x: filter.x
metrics: {}
