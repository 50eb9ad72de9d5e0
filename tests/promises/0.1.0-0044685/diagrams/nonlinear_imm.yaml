format: 1
dt: 0.1
steps: 24
inputs:
  filter_z: {shape: [2]}
  filter_u: {shape: []}
blocks:
  filter: {type: nonlinear_imm, f: '[x[1], u - sin(x[0])]', h: '[x[0], x[0] * x[1]]', continuous: true,
    Q: [0.1, 2], R: 0.5, x0: [0.3, 0.1], P0: 0.2, transition: [[0.9, 0.1], [0.2, 0.8]], in: {z: filter_z,
      u: filter_u}}
outputs:
  filter.x: filter.x
  filter.P: filter.P
  filter.probabilities: filter.probabilities
  filter.x_models: filter.x_models
  filter.e: filter.e
  filter.S: filter.S
  filter.rejected: filter.rejected
  filter.log_evidence: filter.log_evidence
metrics: {}
