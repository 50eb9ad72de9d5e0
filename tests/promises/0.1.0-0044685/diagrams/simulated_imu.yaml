format: 1
dt: 0.1
steps: 24
inputs: {}
blocks:
  filter: {type: simulated_imu, in: {}}
outputs:
  filter.gyr: filter.gyr
  filter.acc: filter.acc
  filter.mag: filter.mag
  filter.q: filter.q
metrics: {}
