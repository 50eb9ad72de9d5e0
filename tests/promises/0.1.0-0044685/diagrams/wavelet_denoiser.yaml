format: 1
dt: 0.1
steps: 24
inputs:
  filter_u: {shape: [2]}
blocks:
  filter: {type: wavelet_denoiser, threshold: 0.5, wavelet: db2, in: {u: filter_u}}
outputs:
  filter.y: filter.y
metrics: {}
