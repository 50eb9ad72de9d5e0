format: 1
dt: 0.1
steps: 24
inputs:
  filter_estimates: {shape: [2]}
  filter_position: {shape: []}
  filter_velocity: {shape: []}
blocks:
  filter: {type: velocity_benchmark, after: 0.2, in: {estimates: filter_estimates, position: filter_position,
      velocity: filter_velocity}}
outputs:
  filter.y: filter.y
metrics: {}
