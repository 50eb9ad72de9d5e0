# Under a solver: a loop of continuous blocks, a located event, an algebraic loop and a sampled PID.
dt: 0.1
solver: {method: auto, rtol: 1e-6}
inputs: [u]
blocks:
  a: {type: expression, expression: u + push - 0.5 * v - 14 * y, in: {u: u, push: relay, v: v, y: y}}
  v: {type: integrator, in: a}
  y: {type: integrator, in: v}
  wave: {type: sine, frequency: 0.7}
  relay: {type: relay, in: wave}
  root: {type: expression, expression: y - 0.5 * tanh(root), in: {y: y, root: root}}
  error: {type: sum, signs: "+-", in: [wave, lag]}
  pid: {type: pid, kp: 1, ki: 0.5, in: error}
  lag: {type: transfer_function, continuous: true, numerator: [2], denominator: [1, 2], in: pid}
outputs: {y: y, root: root, lag: lag}
metrics:
  iae: {type: iae, in: error}
