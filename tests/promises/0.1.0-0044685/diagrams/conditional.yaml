# Enabled and triggered subsystems and blocks.
dt: 0.1
inputs: [u]
blocks:
  wave: {type: sine, frequency: 1.3}
  held: {type: ./leaky.yaml, enable: wave, in: u}
  reset: {type: ./leaky.yaml, enable: {signal: wave, states: reset, outputs: reset, initial: 2}, in: u}
  rising: {type: ./leaky.yaml, trigger: wave, in: u}
  either: {type: integrator, trigger: {signal: wave, edge: either, initial: -1}, in: u}
outputs: {held: held, reset: reset, rising: rising, either: either}
