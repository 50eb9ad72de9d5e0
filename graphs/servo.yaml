format: 1
title: A positioning drive
description: >
  A motor pushes a carriage against friction, and an encoder reads its position. An EKF estimates
  the speed and the disturbing force. The defaults are first guesses for the EMPS drive of Janot,
  Gautier and Brunot (2019), to be fitted.
dt: 0.001
duration: 12
solver: none
params:
  gain: {default: 35.15065188, unit: N/V, doc: The motor's force for each volt of command.}
  mass: {default: 50, simulated: 95, min: 1, unit: kg}
  viscous: {default: 100, simulated: 205, min: 0, unit: N s/m, doc: The friction for each unit of speed.}
  coulomb: {default: 10, simulated: 20.4, min: 0, unit: N, doc: The friction at any speed.}
  skew: {default: 0, simulated: -36, unit: N s/m, doc: "The viscous friction is this much more going forwards, and less going back."}
  offset: {default: 0, simulated: -0.3, unit: N, doc: A constant force against the motor.}
  creep: {default: 0.001, min: 0.0002, unit: m/s, doc: The speed within which the Coulomb friction turns round.}
  speed_noise: {default: 1e-4, doc: "The variance that the model's speed gains in a second, in m²/s²."}
  force_noise: {default: 1000, doc: "That of the disturbing force, in N²."}
  encoder_noise: {default: 1e-15, doc: "The variance of the position, in m²."}
  push: {default: 30, unit: N, doc: "In the simulation, a force that acts for 0.1 s in every three."}
inputs:
  command: {doc: In volts., shape: [], known_as: vir, simulated: controller}
  position: {doc: In metres., shape: [], known_as: qm, simulated: encoder}
  true_speed: {optional: true, shape: [], simulated: "rig.x[1]"}
  true_force: {optional: true, shape: [], simulated: pushes}
blocks:
  # With no recording: a drive that is just as the model says, under a cascade controller.
  target: {type: chirp, amplitude: 0.05, f0: 0.2, f1: 0.8, duration: 12}
  controller:
    type: expression
    expression: clip(240 * (160 * (target - x[0]) - x[1]), -10, 10)
    in: {target: target, x: rig.x}
  pushes: {type: pulse, amplitude: $push, period: 3, duty: 1 / 30, at: 2}
  net: {type: expression, expression: u + force / $gain, in: {u: controller, force: pushes}}
  rig: &drive
    type: nonlinear_plant
    continuous: true
    f: &motion
      - x[1]
      - >
        ($gain * u - $viscous * x[1] - $skew * abs(x[1]) - $coulomb * tanh(x[1] / $creep)
        - $offset) / $mass
    h: x[0]
    in: net
  encoder: {type: quantizer, step: 5e-8, in: rig.y}

  origin: {type: first_sample, in: position}
  moved: {type: sum, signs: +-, in: [position, origin]}
  # The model alone, from rest and with no help from the encoder.
  model: {<<: *drive, in: command}
  # The model as it is fitted: it predicts each position from those before. A filter that knows of
  # a disturbing force would not serve, since it could take the friction for one.
  predictor:
    type: ekf
    continuous: true
    f: *motion
    h: x[0]
    Qc: diag([0, $speed_noise])
    R: $encoder_noise
    P0: diag([1e-12, 1e-3])
    in: {z: moved, u: command}
  # The estimator. Its state is the position, the speed and the disturbing force.
  ekf:
    type: ekf
    continuous: true
    f:
      - x[1]
      - >
        ($gain * u + x[2] - $viscous * x[1] - $skew * abs(x[1]) - $coulomb * tanh(x[1] / $creep)
        - $offset) / $mass
      - 0
    h: x[0]
    Qc: diag([0, 0, $force_noise])
    R: $encoder_noise
    P0: diag([1e-12, 1e-3, 100])
    in: {z: moved, u: command}
outputs:
  speed: ekf.x[1]
  force: ekf.x[2]
  true_speed: true_speed
  true_force: true_force
metrics:
  unaided: {type: rmse, in: [model.y, moved]}
  likelihood: {type: nll, in: {e: predictor.e, S: predictor.S}}
  speed: {type: rmse, after: 0.1, in: ["ekf.x[1]", true_speed]}
  force: {type: rmse, after: 0.1, in: ["ekf.x[2]", true_force]}
plots:
  Speed: [speed, true_speed]
  Disturbing force: [force, true_force]
