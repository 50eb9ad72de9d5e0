format: 1
title: The charge of a battery
description: >
  A cell is its open-circuit voltage, a resistance and any number of RC pairs. An EKF, a UKF and an
  SVSF estimate its state of charge from the voltage and the current, after a wrong start. The
  defaults are a Panasonic 18650PF at 25 °C, from the measurements of P. Kollmeyer (2018).
dt: 0.1
duration: 4000
data: {events: true}
params:
  capacity: {default: 2.99732, unit: Ah}
  ocv:
    default: [2.4995, 3.2561, 3.3310, 3.4027, 3.4612, 3.5092, 3.5446, 3.5736, 3.6016, 3.6309, 3.6657,
              3.7125, 3.7699, 3.8176, 3.8601, 3.9006, 3.9463, 4.0010, 4.0538, 4.0944, 4.1703]
    unit: V
    doc: "The open-circuit voltage, from empty to full."
  ocv_rise: {default: "$ocv[-1] - $ocv[0]", min: 0.001, unit: V, doc: The table ocv must go from empty to full.}
  # A fitted charge may lie a little outside 0 to 1. These bounds refuse one that is in percent.
  ocv_at:
    default: range(size($ocv)) / (size($ocv) - 1)
    min: -0.5
    max: 1.5
    doc: "The state of charge at each, from 0 to 1; evenly spaced unless given."
  R0: {default: 0.02958, unit: Ω, doc: The series resistance.}
  R: {default: [0.01518, 0.03252], unit: Ω, doc: The resistance of each RC pair.}
  tau: {default: [15, 300], unit: s, doc: The time constant of each.}
  start: {default: 0.71, min: -0.5, max: 1.5, doc: "The state of charge that the filters first assume, from 0 to 1."}
  true_start: {default: 1, min: -0.5, max: 1.5, doc: The true one. Only the truth and the fit use it.}
  charge_noise: {default: 1e-9, doc: The variance that the state of charge gains in a second.}
  pair_noise: {default: 1e-6, doc: "That of each pair's voltage, in V²."}
  voltage_noise: {default: 1e-2, doc: "The variance of the voltage, in V², with the model's error."}
  gamma: {default: 0.01, doc: The SVSF's memory.}
  psi: {default: 0.63, doc: "The width of its boundary layer, in volts."}
  share: {default: 0.7, doc: "The unit of its pairs' voltages, in volts. A smaller one corrects them less."}
  offset: {default: 0, doc: "A fault: amperes added to the current that the filters get."}
  resistance_factor: {default: 1, doc: "A fault: their resistances over the true ones."}
  capacity_factor: {default: 1, doc: "A fault: their capacity over the true one."}
  after: {default: 300, doc: The seconds before the charge is scored.}
  # The table goes on straight past each end. Were it flat there, the voltage could never bring back
  # an estimate that had overshot.
  points: "hstack($ocv_at[0] - 9 * ($ocv_at[1] - $ocv_at[0]), $ocv_at, $ocv_at[-1] + 9 * ($ocv_at[-1] - $ocv_at[-2]))"
  volts: "hstack($ocv[0] - 9 * ($ocv[1] - $ocv[0]), $ocv, $ocv[-1] + 9 * ($ocv[-1] - $ocv[-2]))"
cases:
  nominal: {}
  offset: {offset: 0.05}
  wrong_resistance: {offset: 0.05, resistance_factor: 1.5}
  wrong_capacity: {offset: 0.05, capacity_factor: 1.2}
inputs:
  voltage: {doc: In volts., shape: [], simulated: voltmeter}
  current: {doc: "In amperes, negative on discharge.", shape: [], simulated: load}
  ah: {doc: "The true charge, in Ah from any origin.", optional: true, shape: [], simulated: counter}
blocks:
  # With no recording: a cell that is just as the model says, under a load like a drive cycle's.
  demand: {type: gaussian_noise, cov: ($capacity / 1.5)^2, every: 50}
  load: {type: expression, expression: u - 0.7 * $capacity, in: demand}
  counter: {type: integrator, method: forward, in: hourly}
  hourly: {type: gain, gain: 1 / 3600, in: load}
  cell:
    type: nonlinear_plant
    f: &step hstack(x[0] + dt * u / (3600 * $capacity), $R * u + (x[1:] - $R * u) * exp(-dt / $tau))
    h: interp(x[0], $points, $volts) + $R0 * u + sum(x[1:])
    x0: hstack($true_start, 0 * $tau)
    in: load
  voltmeter: {type: sensor, cov: 0.005^2, in: cell.y}

  # The model alone, told the true charge, as it is fitted. Below 20% no fixed resistances suit it.
  origin: {type: first_sample, in: {u: ah}}
  truth: {type: expression, expression: $true_start + (a - b) / $capacity, in: {a: ah, b: origin.y}}
  pairs: {type: nonlinear_plant, f: *step, h: "sum(x[1:])", x0: "hstack(0, 0 * $tau)", in: current}
  modelled:
    type: expression
    expression: where(soc > 0.2, interp(soc, $points, $volts) + $R0 * i + pairs, nan)
    in: {soc: truth, i: current, pairs: pairs.y}
  misfit: {type: sum, signs: +-, in: [modelled, voltage]}

  sensed: {type: expression, expression: u + $offset, in: current}
  # The state is the charge and the pairs' voltages. The step is exact, however long a gap is.
  ekf: &filter
    type: ekf
    f: >
      hstack(x[0] + dt * u / (3600 * $capacity * $capacity_factor),
      x[1:] * exp(-dt / $tau) + $resistance_factor * $R * u * (1 - exp(-dt / $tau)))
    h: interp(x[0], $points, $volts) + $resistance_factor * $R0 * u + sum(x[1:])
    Qc: diag(hstack($charge_noise, $pair_noise * ones(size($tau))))
    R: $voltage_noise
    x0: hstack($start, 0 * $tau)
    P0: diag(hstack(0.1, 1e-4 * ones(size($tau))))
    in: {z: voltage, u: sensed}
  ukf: {<<: *filter, type: ukf}
  # The SVSF shares a correction among the states by their units, so those are part of its tuning.
  svsf:
    type: nonlinear_svsf
    f: >
      hstack(x[0] + dt * u / (3600 * $capacity * $capacity_factor),
      x[1:] * exp(-dt / $tau) + $resistance_factor * $R / $share * u * (1 - exp(-dt / $tau)))
    h: interp(x[0], $points, $volts) + $resistance_factor * $R0 * u + $share * sum(x[1:])
    gamma: $gamma
    psi: $psi
    x0: hstack($start, 0 * $tau)
    in: {z: voltage, u: sensed}
  errors:
    type: expression
    expression: 100 * ([ekf, ukf, svsf] - truth)
    in: {ekf: "ekf.x[0]", ukf: "ukf.x[0]", svsf: "svsf.x[0]", truth: truth}
outputs:
  ekf: ekf.x[0]
  ukf: ukf.x[0]
  svsf: svsf.x[0]
  truth: truth
metrics:
  ekf: {<<: &score {type: rmse, after: $after}, in: "errors[0]"}
  ukf: {<<: *score, in: "errors[1]"}
  svsf: {<<: *score, in: "errors[2]"}
  voltage: {type: rmse, in: misfit}
plots:
  State of charge: [svsf, ukf, ekf, truth]
  Error: [svsf - truth, ukf - truth, ekf - truth]
