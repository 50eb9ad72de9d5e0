inputs:
  speed: {shape: [], doc: In m/s.}
data: {file: log.csv, map: {speed: v}, rows: "1:", gaps: hold}
blocks:
  distance: {type: integrator, in: speed}
outputs: {distance: distance}
