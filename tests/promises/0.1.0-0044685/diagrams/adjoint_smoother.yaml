format: 1
dt: 0.1
steps: 24
inputs:
  filter_x: {shape: [2]}
  filter_P: {shape: [2, 2]}
  filter_A: {shape: [2, 2]}
  filter_C: {shape: [1, 2]}
  filter_K: {shape: [2, 1]}
  filter_R: {shape: [1, 1]}
  filter_e: {shape: [1]}
blocks:
  filter: {type: adjoint_smoother, in: {x: filter_x, P: filter_P, A: filter_A, C: filter_C, K: filter_K,
      R: filter_R, e: filter_e}}
outputs:
  filter.x: filter.x
metrics: {}
