import tempfile
from pathlib import Path

import estiflow

from .pages import DOCS, figure, plot, put_table

DATA = DOCS.parent.parent / "shared" / "data" / "identification"
AUTHORS = {"mass": 95.1089, "viscous": 203.5034, "coulomb": 20.3935, "skew": 0, "offset": -3.1648}


def make():
    if not DATA.exists():
        print(f"left as it is, for want of {DATA}")
        return
    fitted, test = (estiflow.read(DATA / f"{name}.mat") for name in ("emps", "emps_pulses"))
    fit = estiflow.load("servo").fit([*AUTHORS, "speed_noise", "encoder_noise"], fitted)
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "filter.yaml")
        estiflow.load("servo", fit.params).fit("force_noise", fitted, filter="ekf", out=out)
        plot("servo", "servo.png", "--data", str(DATA / "emps_pulses.mat"), "--params", str(out))
    ours = (f"{figure(fit.params[x], 4)} ± {figure(fit.stderr_robust[x], 2)}" for x in AUTHORS)
    rows = [
        ["The authors", *(figure(x, 4) for x in AUTHORS.values())],
        ["`fit`, with robust errors", *ours],
    ]
    put_table("examples/servo.md", "values", ["", *(f"`{x}`" for x in AUTHORS)], rows)
    rows = [
        [
            who,
            *(
                figure(1e3 * estiflow.load("servo", values).run(x).metrics["unaided"])
                for x in (fitted, test)
            ),
        ]
        for who, values in {"The authors' values": AUTHORS, "The fitted ones": fit.params}.items()
    ]
    put_table("examples/servo.md", "scores", ["RMSE in mm", "Fitting data", "Test"], rows)
