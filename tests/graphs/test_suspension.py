import numpy as np
from scipy import signal

import estiflow
from support import assert_close


def test_each_car_moves_as_the_values_that_it_drew_say():
    result = estiflow.load("suspension").run(runs=5)
    names = "mass", "spring", "health", "tyre", "wheel"
    for run, body in enumerate(result["body"]):
        mass, spring, health, tyre, wheel = (result.params[name][run] for name in names)
        strut = np.poly1d([2400 * health, spring])
        poles = (np.poly1d([mass, 0, 0]) + strut) * (np.poly1d([wheel, 0, tyre]) + strut) - strut**2
        t = result.t[20:] - result.t[20]
        expected = 0.05 * signal.step(((strut * tyre).coeffs, poles.coeffs), T=t)[1]
        assert_close(body[20:], expected, 1e-4)
