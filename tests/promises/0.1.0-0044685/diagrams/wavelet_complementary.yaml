format: 1
dt: 0.1
steps: 24
inputs:
  filter_low: {shape: []}
  filter_high: {shape: []}
blocks:
  filter: {type: wavelet_complementary, window: 8, in: {low: filter_low, high: filter_high}}
outputs:
  filter.y: filter.y
metrics: {}
