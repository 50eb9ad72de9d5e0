format: 1
dt: 0.1
steps: 24
inputs:
  filter_z: {shape: [2]}
  filter_u: {shape: []}
blocks:
  filter: {type: multiscale_fuzzy_kalman, A: [[0.9, 0.1], [-0.2, 0.8], [0.5, 0.1], [0, 0.7]], B: [0, 1],
    Q: 0.1, R: 0.5, shape: bell, sets: [1, 1.5, 0], complement: true, levels: 1, record: 6, in: {z: filter_z,
      u: filter_u}}
outputs:
  filter.x: filter.x
  filter.scale: filter.scale
  filter.score: filter.score
  filter.x_holdout: filter.x_holdout
  filter.scale_holdout: filter.scale_holdout
  filter.score_holdout: filter.score_holdout
  filter.candidates: filter.candidates
metrics: {}
