"""The battery diagram against the reference of its data set, and on other cells."""

import json

import numpy as np
import pytest
from scipy.io import loadmat

import estiflow
from support import shared_data

COLUMNS = {"voltage": "Voltage", "current": "Current", "ah": "Ah"}
OTHER = {"capacity": 50, "ocv": [3, 3.45, 3.65, 3.9, 4.15], "ocv_at": [0, 0.1, 0.5, 0.8, 1]}
OTHER |= {"R0": 1e-3, "R": [8e-4], "tau": [40]}


@pytest.mark.parametrize(
    ("cycle", "reference"), [("cycle_1", 1.13), ("us06", 1.33), ("hwfet", 1.22)]
)
def test_the_ekf_matches_the_reference_in_one_command(cli, cycle, reference):
    data = shared_data("battery", f"{cycle}.mat")
    outcome = cli("run", "battery", "--data", str(data), "--case", "offset", "--json")
    metrics = json.loads(outcome.out)["cases"]["offset"]["metrics"]
    assert reference - 0.03 < metrics["ekf"]["mean"][0] < min(reference + 0.03, 1.35)
    # The model was fitted on the first cycle alone.
    assert metrics["voltage"]["mean"][0] < (0.0133 if cycle == "cycle_1" else 0.04)


def test_the_svsf_wins_only_against_a_wrong_capacity():
    cycle = loadmat(shared_data("battery", "us06.mat"), simplify_cells=True)["meas"]
    inputs = {name: cycle[column] for name, column in COLUMNS.items()} | {"t": cycle["Time"]}
    diagram, ratios = estiflow.load("battery"), {}
    for case in ("nominal", "wrong_resistance", "wrong_capacity"):
        scores = diagram.run(inputs, case=case, record=False).metrics
        ratios[case] = scores["svsf"] / scores["ekf"]
    assert ratios["wrong_capacity"] < 0.4
    assert ratios["wrong_resistance"] > 1
    assert ratios["nominal"] > 2


def test_another_cell_with_a_long_rest_and_no_truth():
    # 25 A for an hour, in closed form, and then one more row after a day with no current.
    t = np.append(np.sort(np.random.default_rng(0).uniform(0, 3600, 500)), [3600, 90_000])
    t[0], current = 0, np.where(t < 3600, -25.0, 0)
    charge = 1 - np.minimum(t, 3600) / 7200
    pair = -25 * 8e-4 * (1 - np.exp(-t / 40)) * (t <= 3600)
    voltage = np.interp(charge, OTHER["ocv_at"], OTHER["ocv"]) + 1e-3 * current + pair
    result = estiflow.load("battery", OTHER).run({"t": t, "voltage": voltage, "current": current})
    assert list(result) == ["ekf", "ukf", "svsf"]
    for name in ("ekf", "ukf"):
        assert np.abs(result[name] - charge)[200:].max() < 0.005


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"ocv": [4.2, 3.7, 3]}, "from empty to full"),
        ({"start": 71}, "start is 71, but must be at most 1.5"),
    ],
)
def test_a_table_upside_down_or_a_charge_in_percent_is_refused(params, message):
    with pytest.raises(estiflow.DiagramError, match=message):
        estiflow.load("battery", params).check()
