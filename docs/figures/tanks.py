import estiflow

from .pages import DOCS, FIGURES, figure, put_table

DATA = DOCS.parent.parent / "shared" / "data" / "identification" / "tanks.csv"


def make():
    if not DATA.exists():
        print(f"left as it is, for want of {DATA}")
        return
    fit = estiflow.load("tanks", dt=4).fit(
        "k1 k2 k3 k4 spill empty bend".split(),
        estiflow.read(DATA),
        match={"level": "yEst"},
        free_each="x0",
        validate_map={"u": "uVal", "level": "yVal"},
        warm_up=200,
        plot=FIGURES / "tanks.png",
    )
    table = fit.as_columns()
    rows = [
        ["Value", *map(figure, table["value"])],
        ["Robust error", *(figure(x, 1) for x in table["stderr_robust"])],
    ]
    put_table("examples/tanks.md", "values", ["", *(f"`{x}`" for x in fit.names)], rows)
    scores = [[figure(x["level"]) for x in (fit.rmse, fit.rmse_held_out)]]
    put_table("examples/tanks.md", "scores", ["RMSE in V, fitted", "On the test"], scores)
