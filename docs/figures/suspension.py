from matplotlib.figure import Figure

import estiflow

from .pages import FIGURES, figure, put_table


def make():
    car, rows = estiflow.load("suspension"), []
    for point in car.sweep({"damping": "1500:3500:5"}).points:
        shares = (
            ("{:.1%}" if one.holds else "**{:.1%}**").format(one.passed / one.runs)
            for one in point.requirements.values()
        )
        nominal = car.with_params(point.params).run().metrics["settling"]
        settling = map(figure, (nominal, point.metrics["settling"].max[0]))
        rows.append([f"{point.params['damping']:,.0f}", *shares, *settling])
    heads = [
        "Damping, N s/m",
        "calm",
        "settles",
        "gentle",
        "Nominal settling, s",
        "Worst settling, s",
    ]
    put_table("examples/suspension.md", "figures", heads, rows)

    result, picture = car.run(runs=1000, record=False), Figure((8, 4), layout="constrained")
    axes, drawn = picture.add_subplot(), result.params
    dots = axes.scatter(drawn["health"], result.metrics["overshoot"], 9, drawn["mass"])
    axes.axhline(55, color="black", linestyle="--", linewidth=1, label="the limit of calm")
    axes.set(xlabel="health: the share of the damping that is left", ylabel="overshoot (%)")
    axes.legend()
    picture.colorbar(dots, label="mass (kg)")
    picture.savefig(FIGURES / "suspension.png", dpi=100)
