# Rows at uneven times, of which some share a stamp and some lack an input.
inputs:
  speed: {shape: []}
  z: {shape: []}
data: {events: true, hold: [speed]}
blocks:
  kf: {type: kalman_filter, continuous: true, A: 0, B: 1, C: 1, Qc: 0.01, R: 0.1, in: [z, speed]}
  walk: {type: ekf, f: x, h: "x[0]", x0: [0], Qc: 0.2, R: 0.1, in: z}
  swing: {type: ukf, continuous: true, max_step: 0.1, f: "[x[1], -sin(x[0])]", h: "x[0]", Qc: 0.1, R: 0.5, in: z}
  distance: {type: integrator, method: forward, in: speed}
outputs: {place: kf.x, P: kf.P, walk: walk.x, swing: swing.x, distance: distance}
metrics:
  error: {type: rmse, after: 0.5, in: {estimate: "kf.x[0]", truth: distance}}
