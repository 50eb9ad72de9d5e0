# Blocks whose state under a solver is now kept in another form.
dt: 0.05
solver: auto
blocks:
  wave: {type: sine, frequency: 0.2}
  late: {type: transport_delay, seconds: 0.37, in: wave}
  soon: {type: transport_delay, seconds: 0.02, in: wave}
  slow: {type: rate_limiter, rise: 5, in: wave}
  play: {type: backlash, width: 0.2, in: wave}
  brake: {type: friction, coulomb: 0.1, in: speed}
  force: {type: expression, expression: 1 + u - f, in: {u: late, f: brake}}
  speed: {type: integrator, initial: 1, in: force}
outputs: {late: late, soon: soon, slow: slow, play: play, speed: speed}
