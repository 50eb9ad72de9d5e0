import numpy as np

from .examples import COV, Example

Q, V = (4,), (3,)
SPREAD = np.diag([1.0, 2, 3, 4])
TURN = "hstack(quat_mul(x[0:4], [0, x[4], u, 1]) / 2, -x[4])"

EXAMPLES = {
    "cross_product": Example({}, {"a": V, "b": V}),
    "normalise": Example({}, {"u": V}),
    "quat_product": Example({}, {"u1": Q, "u2": Q}),
    "quat_inverse": Example({}, {"q": Q}),
    "quat_exp": Example({}, {"v": V}),
    "quat_log": Example({}, {"q": Q}),
    "rotate": Example({"inverse": True}, {"q": Q, "v": V}),
    "convert_rotation": Example({"given": "vector", "to": "euler"}, {"u": V}),
    "attitude_integrator": Example({}, {"rate": V}),
    "angle_rmse": Example({}, {"estimate": V, "truth": V, "scored": ()}),
    "attitude_rmse": Example({"of": "heading"}, {"estimate": Q, "truth": Q, "scored": ()}),
    "step_length": Example({}, {}),
    "whole_sample": Example({}, {"u": V}),
    "batch_age": Example({"size": 3}, {}),
    "batch_mean": Example({"size": 3}, {"u": V}),
    "exponential_average": Example({"tau": 0.3, "peaks": True}, {"u": V}),
    "propagate": Example({"f": "a * sin(x)"}, {"x": (2,), "P": COV, "a": ()}),
    "backward_recursion": Example({"record": 5}, {"F": (2, 2), "u": (2,)}),
    "error_state_prior": Example({"x0": [1, 0, 0, 0, 2]}, {"x": (5,), "P": SPREAD}),
    "error_injection": Example({}, {"x": (5,), "K": (4, 2), "e": (2,), "P": SPREAD}),
    "error_state_predictor": Example(
        {"f": TURN, "continuous": True, "Qc": 1}, {"x": (5,), "P": SPREAD, "u": ()}
    ),
}
