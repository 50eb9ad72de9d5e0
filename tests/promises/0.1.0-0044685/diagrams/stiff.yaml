dt: 0.1
solver: stiff
blocks:
  plant: {type: nonlinear_plant, continuous: true, f: "[x[1], 50 * (1 - x[0]^2) * x[1] - x[0]]", x0: [2, 0]}
outputs: {x: plant.x}
