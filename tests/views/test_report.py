import base64
import html
import json
import os
import re
import shutil
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy import stats
from scipy.signal import lfilter

import estiflow
from estiflow.study.whiteness import whiteness
from estiflow.views import diagnostics
from support import assert_close

WALK = """
    dt: 0.1
    steps: 600
    runs: 5
    params: {r: 4}
    cases: {right: {}, bold: {r: 0.4}, timid: {r: 40}}
    blocks:
      w: {type: gaussian_noise}
      plant: {type: state_space, A: 0.9, C: 1, in: {w: w}}
      z: {type: sensor, cov: 4, in: plant.y}
      kf: {type: kalman_filter, A: 0.9, C: 1, Q: 1, R: $r, in: z}
      late: {type: wavelet_denoiser, threshold: 1, in: kf.x}
    outputs: {z: z, real: plant.x, late: late}
    metrics:
      kf: {type: rmse, labels: [level], in: {estimate: kf.x, truth: plant.x}}
      raw: {type: rmse, labels: [level], in: {estimate: z, truth: plant.x}}
      nis: {type: nis, in: {e: kf.e, S: kf.S}}
"""


class Page:
    """What a report holds, read without a browser."""

    def __init__(self, path="r.html"):
        self.body, rest = Path(path).read_text("utf-8").split('<script type="application/json"')
        self.data = json.loads(rest[rest.index(">") + 1 : rest.index("</script>")])
        self.rows = [
            [html.unescape(cell) for cell in re.findall(r"<t[dh][^>]*>(.*?)</t", row)]
            for row in re.findall(r"<tr>(.*?)</tr>", self.body)
        ]
        self.titles = list(map(html.unescape, re.findall(r"<figcaption><b>(.*?)</b>", self.body)))

    def traces(self, title):
        """Those of the first chart with this title."""
        return [
            one | {k: self.array(one[k]) for k in ("x", "y", "top") if one[k] is not None}
            for one in self.data["charts"][self.titles.index(title)]["traces"]
        ]

    def array(self, number):
        return np.frombuffer(base64.b64decode(self.data["arrays"][number]), "<f8")


@pytest.fixture
def report(cli, write):
    def report(text, *flags):
        outcome = cli("run", write(text) if "\n" in text else text, "--report", "r.html", *flags)
        assert outcome.code == 0, outcome.err
        return Page()

    return report


@pytest.fixture
def browser(tmp_path):
    """Opens a page, and returns its DOM once its scripts have run, and what its console said."""
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no chromium on PATH")
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --disable-dev-shm-usage --no-proxy-server "
        "--enable-logging=stderr --virtual-time-budget=20000 --window-size=1300,900 --dump-dom"
    ).split()
    flags += [f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []

    def browser(name):
        command = [program, *flags, Path(name).resolve().as_uri()]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300)
        assert done.returncode == 0, done.stderr
        console = [line for line in done.stderr.splitlines() if ":CONSOLE" in line]
        return done.stdout[: done.stdout.index("</main>")], console

    return browser


def test_errors_bands_and_nis_agree_with_filterpy(report):
    page, result = report(WALK), estiflow.load("d.yaml", case="right").run()
    kf, found = KalmanFilter(1, 1), []
    kf.F, kf.H, kf.R = np.array([[0.9]]), np.eye(1), 4 * np.eye(1)
    for z in result["z"]:
        kf.update(z)
        found.append([kf.x.item(), kf.P.item(), kf.y.item() ** 2 / kf.S.item()])
        kf.predict()
    x, P, nis = np.transpose(found)
    assert [one["name"] for one in page.traces("level: estimates")] == ["kf", "raw", "truth"]
    band, error = page.traces("level: error of kf")
    assert_close(error["y"], x - result["real"].ravel())
    assert_close(band["top"], 2 * np.sqrt(P))
    assert_close(band["y"], -2 * np.sqrt(P))
    assert len(page.traces("level: error of raw")) == 1
    curve, low, high = page.traces("kf: NIS")
    assert_close(curve["y"], nis)
    assert_close([low["y"][0], high["y"][0]], stats.chi2.interval(0.95, 1))

    right, bold, timid = (row for row in page.rows if row[:2] == ["kf", "600"])
    least, most = np.divide(stats.chi2.interval(0.95, 600), 600)
    assert right[2:4] == [f"{nis.mean():.4g}", f"{least:.4g} to {most:.4g}"]
    assert (right[-1] == "consistent") == (least <= nis.mean() <= most)
    assert (bold[-1], timid[-1]) == ("overconfident", "too cautious")
    assert [row[-1] for row in page.rows if row[0].startswith("kf.e")][1:] == ["not white"] * 2


def test_every_case_has_its_metrics_and_each_output_its_latency(report):
    page = report(WALK)
    for case in ("right", "bold", "timid"):
        result = estiflow.load("d.yaml", case=case).run(runs=5)
        scores = result.metrics["kf"].ravel()
        half = stats.t.ppf(0.975, 4) * stats.sem(scores)
        assert ["kf", "rmse", f"{scores.mean():.4g} ± {half:.2g}"] in page.rows
    assert result.latency["late"] == 3
    assert ["late", "3 ticks (0.3 s)"] in page.rows and ["z", "0"] in page.rows


def test_a_long_recording_with_no_truth_keeps_its_peaks(report):
    t = np.arange(50_000) / 1000
    acceleration = np.sin(2 * np.pi * 40 * t)
    acceleration[[12_345, 33_333]] = 9, -7
    table = np.c_[t, np.random.default_rng(0).normal(0, 1e-3, len(t)), acceleration]
    np.savetxt("log.csv", table, "%.9g", ",", header="t,position,acceleration", comments="")
    page = report("velocity", "--data", "log.csv")
    [line] = page.traces("acceleration")
    assert len(line["y"]) <= 4002
    assert_close(line["x"][[line["y"].argmax(), line["y"].argmin()]], [12.345, 33.333])
    assert {"position", "Velocity", "kf.x[1]", "kf: NIS"} <= set(page.titles)
    assert page.titles.count("acceleration") == 2
    assert [one["style"] for one in page.traces("kf.x[1]")] == ["band", "line"]


def test_a_band_follows_the_element_and_the_copy(report):
    page = report(
        """
        dt: 1
        steps: 40
        blocks:
          z: {type: gaussian_noise, cov: eye(2)}
          bank: {type: kalman_filter, A: "zeros(2, 2)", C: eye(2), Q: 1, P0: 1, every: 2, in: z,
                 each: {R: [1, "diag([3, 1 / 3])"]}}
        metrics: {m: {type: mse, in: ["bank.x[1, 1]", "z[1]"]}}
        """
    )
    # With A = 0, P = QR / (Q + R).
    assert_close(page.traces("z[1]: error of m")[0]["top"], np.full(40, 2 * np.sqrt(1 / 4)))
    assert_close(page.traces("bank[1]: NIS")[0]["x"], np.arange(0, 40, 2))


def test_an_element_has_one_colour_in_every_panel(report):
    page = report("""
        dt: 0.1
        steps: 40
        blocks:
          real: {type: sine, frequency: [1, 2]}
          z: {type: sensor, cov: 0.1, in: real}
          kf: {type: kalman_filter, A: eye(2), C: eye(2), Q: 1, R: 0.1, in: z}
        outputs: {z: z, kf: kf.x, real: real}
        metrics: {filtered: {type: rmse, in: [kf.x, real]}}
        plots:
          Both: [z, kf]
          Second: ["kf[1]"]
          Error: ["kf[1] - real[1]", "z[1]"]
    """)

    def colours(title):
        chart = page.data["charts"][page.titles.index(title)]
        return {trace["name"]: trace["colour"] for trace in chart["traces"]}

    both = colours("Both")
    assert len(set(both.values())) == 4
    assert colours("Second") == {"kf[1]": both["kf[1]"]}
    assert colours("Error") == {"kf[1] - real[1]": both["kf[1]"], "z[1]": both["z[1]"]}
    assert colours("real[1]: error of filtered") == {"filtered": both["kf[1]"]}


def test_an_output_called_truth_serves_where_no_metric_has_one(report):
    page = report("wce_sine", "--duration", 1.5, "--runs", 1)
    result = estiflow.load("wce_sine", duration=1.5).run()
    band, error = page.traces("error of kf")
    assert band["style"] == "band"
    assert_close(error["y"], result["kf"] - result["truth"])
    assert "integral: as scored" in page.titles and "velocity: as scored" not in page.titles


def test_diverged_runs_are_listed_and_another_is_plotted(report):
    page = report(
        """
        dt: 1
        steps: 3
        runs: 40
        params: {sign: 1}
        cases: {up: {}, down: {sign: -1}}
        blocks:
          n: {type: gaussian_noise, every: 3}
          root: {type: expression, expression: sqrt($sign * u), in: n}
        outputs: {root: root}
        metrics: {m: {type: mse, in: root}}
        """
    )
    # Run 0 diverges in one case or the other.
    lost = re.findall(r"(\d+) of 40 runs diverged", page.body)
    shown = re.findall(r"one run of the 40, number (\d+)", page.body)
    assert sum(map(int, lost)) == 40 and "Run 0: " in page.body
    assert len(shown) == 2 and shown.count("0") == 1


def test_a_covariance_that_cannot_be_recorded_costs_only_the_bands(report):
    page = report(
        """
        dt: 1
        steps: 400
        blocks:
          z: {type: sine}
          f: {type: svsf, A: "diag([0.5, 10])", C: [[1, 0]], in: z}
        outputs: {x: f.x}
        """
    )
    assert "x" in page.titles and "Bands and consistency are left out" in page.body


@pytest.mark.parametrize("rest", ["", "outputs: {c: c}", "metrics: {m: {type: mse, in: [c, c]}}"])
def test_the_least_diagram_has_a_report(report, rest):
    assert "<svg" in report(f"dt: 1\nsteps: 1\nblocks: {{c: {{type: step}}}}\n{rest}").body


def test_nis_passes_over_missing_channels_in_any_units():
    random = np.random.default_rng(1)
    root, e = random.normal(size=(50, 3, 3)), random.normal(size=(50, 3))
    S = root @ root.transpose(0, 2, 1)
    seen = random.random(e.shape) > 0.3
    expected = [
        x[k] @ np.linalg.solve(s[k][:, k], x[k]) for x, s, k in zip(e, S, seen, strict=True)
    ]
    unit = np.array([1e-10, 1, 1e6])
    total, freedom = diagnostics.nis(np.where(seen, e, np.nan) * unit, S * np.outer(unit, unit))
    assert_close(total, expected)
    assert list(freedom) == list(seen.sum(axis=1))
    total, freedom = diagnostics.nis(np.array([[2.0, 2], [2, 3]]), np.ones((2, 2, 2)))
    assert (list(total), freedom[0]) == ([4, np.inf], 1)


def test_whiteness_has_its_stated_level_and_sees_colour():
    noise = np.random.default_rng(2).normal(size=(1000, 400))
    alarms = sum(whiteness(row).p < 0.05 for row in noise)
    assert stats.binomtest(alarms, 1000, 0.05).pvalue > 0.001
    found = whiteness(lfilter([1], [1, -0.6], noise.ravel()))
    np.testing.assert_allclose(found.correlation, 0.6 ** np.arange(1, 21), atol=0.01)
    assert found.p < 1e-9


def test_a_spectrum_has_a_sine_s_power_at_its_frequency():
    values = 3 * np.sin(2 * np.pi * 50 * np.arange(8000) / 1000)
    values[100] = np.nan
    frequencies, density = diagnostics.spectrum(values, 1e-3)
    assert frequencies[density.argmax()] == 50
    assert density.sum() * frequencies[0] == pytest.approx(3**2 / 2, rel=1e-3)


def test_the_browser_draws_every_plot_and_names_stay_text(report, browser):
    names = ["<script>alert(1)</script>", '"];', "<b>b</b> &amp; $x$ %{y}", "<!--<script>"]
    diagram = {
        "title": "</title></script><img src=x>",
        "description": "<iframe>",
        "dt": 0.1,
        "steps": 50,
        "cases": {"<i>case": {}},
        "blocks": {
            "z": {"type": "gaussian_noise"},
            "kf": {"type": "kalman_filter", "A": 1, "C": 1, "Q": 1, "R": 1, "in": "z"},
        },
        "outputs": dict.fromkeys(names, "z"),
        "metrics": {"<u>m": {"type": "mse", "labels": ["<s>"], "in": ["kf.x", "z"]}},
        "plots": {"<em>all": names},
    }
    page = report(json.dumps(diagram, indent=1))
    dom, console = browser("r.html")
    assert console == []
    assert dom.count("js-plotly-plot") - dom.count(".js-plotly-plot") == len(page.titles) == 7
    assert dom.count('class="js-line"') >= 14
    legends = re.findall(r'<text class="legendtext"(?:[^>"]|"[^"]*")*>([^<]*)</text>', dom)
    assert {*names, "<u>m"} <= set(map(html.unescape, legends))
    assert f"<h1>{html.escape(diagram['title'])}</h1>" in dom
    markup = re.sub(r'="[^"]*"', "", dom)
    assert not re.search(r"<(script|img|iframe|i|u|s|em)[ >]", markup)


#: Stands in for the reader: chooses the second case, and zooms its first plot.
READER = """<script>(async () => {
  const until = async (done) => { while (!done()) await new Promise((go) => setTimeout(go, 20)); };
  document.querySelectorAll(".cases button")[1].click();
  const plots = [...document.querySelectorAll(".case:not([hidden]) .plot")];
  await until(() => plots.every((plot) => plot.data));
  await Plotly.relayout(plots[0], { "xaxis.range": [1, 2] });
  await until(() => plots[1].layout.xaxis.range[1] === 2);
  console.log("zoomed", plots[1].dataset.chart, plots[1].layout.xaxis.range.join());
})()</script>"""


def test_cases_switch_plots_zoom_together_and_the_policy_stops_requests(report, browser):
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    page = report(
        """
        dt: 0.1
        steps: 50
        cases: {one: {}, two: {}}
        blocks: {n: {type: gaussian_noise}}
        outputs: {a: n, b: n}
        """
    )
    assert page.titles == ["a", "b"] * 4
    assert not re.search(r'(src|href)="(?!#|data:)', page.body)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            image = f'<img src="http://127.0.0.1:{server.server_port}/image">'
            text = Path("r.html").read_text("utf-8") + image
            Path("closed.html").write_text(text, "utf-8")
            assert any("Content Security Policy" in line for line in browser("closed.html")[1])
            assert asked == []
            Path("open.html").write_text(text.replace("http-equiv", "name", 1) + READER, "utf-8")
            assert any("zoomed 5 1,2" in line for line in browser("open.html")[1])
            assert asked == ["/image"]
        finally:
            server.shutdown()


def test_the_spread_over_the_runs(load):
    diagram = load("""
        dt: 1
        steps: 5
        runs: 60
        params:
          small: {default: 0, vary: "uniform(0, 0.1)"}
          slope: {default: 1, vary: "uniform(1, 2)", unit: <b>}
        blocks:
          time: {type: ramp}
          y: {type: expression, expression: $slope * u + $small, in: time}
        outputs: {y: y}
        metrics: {peak: {type: max_error, in: y}}
        requirements: {low: peak < 7}
    """)
    diagram.report("r.html")
    page, drawn = Page(), diagram.run(runs=60).params
    y = np.outer(drawn["slope"], np.arange(5)) + drawn["small"][:, None]
    (bars,) = page.traces("peak")
    assert_close(bars["y"], np.histogram(y[:, -1], len(bars["y"]))[0])
    ranking = page.rows[page.rows.index(["peak", "explains", "correlation"]) + 1 :]
    assert [row[0] for row in ranking[:2]] == ["slope (<b>)", "small"]
    outer, inner, median, failing = page.traces("y")
    found = outer["y"], inner["y"], median["y"], inner["top"], outer["top"]
    assert_close(found, np.percentile(y, [0, 5, 50, 95, 100], axis=0))
    assert_close(failing["y"], y[np.argmax(y[:, -1] >= 7)])
    assert any(row[:3] == ["low", "peak < 7", f"{np.sum(y[:, -1] < 7)} of 60"] for row in page.rows)
    diagram.report("r.html", run=9)
    assert_close(Page().traces("y")[0]["y"], y[9])
