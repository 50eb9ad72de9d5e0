family: dynamics
params:
  leak: {default: 0.1, doc: The share lost in each second.}
inputs: [u]
blocks:
  total: {type: integrator, method: forward, in: net}
  net: {type: expression, expression: u - $leak * y, in: {u: u, y: total}}
outputs: {y: total}
