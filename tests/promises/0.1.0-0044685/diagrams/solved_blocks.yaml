format: 1
dt: 0.1
steps: 24
inputs:
  the_second_order_integrator_u: {shape: [2]}
  the_time_derivative_u: {shape: [2]}
blocks:
  the_second_order_integrator: {type: second_order_integrator, low: -0.01, restitution: 0.5, in: {u: the_second_order_integrator_u}}
  the_time_derivative: {type: time_derivative, tau: 0.2, in: {u: the_time_derivative_u}}
outputs:
  the_second_order_integrator.y: the_second_order_integrator.y
  the_second_order_integrator.rate: the_second_order_integrator.rate
  the_second_order_integrator.before: the_second_order_integrator.before
  the_time_derivative.y: the_time_derivative.y
metrics: {}
solver: auto
