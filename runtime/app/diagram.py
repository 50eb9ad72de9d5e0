"""`load` and `Diagram`, whose methods are the verbs."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, cast

from ..core import limits
from ..core.errors import DataError, Place, Problem, count, refuse, whole
from ..core.files import IMAGES, check_target, write_file
from ..diagram import catalog, source
from ..diagram.document import FORMAT
from ..diagram.model import Choices
from ..diagram.settings import read_setting
from ..diagram.source import Node
from ..diagram.values import Scope
from ..engine.design import Design
from ..engine.live import Live, start
from ..engine.runner import Options, Progress
from ..study.monte_carlo import MonteCarlo
from . import export, stream, sweep, thresholds, tune
from .cases import Cases, Targets, run_cases
from .check import Check
from .control import from_control
from .fitted import Fit
from .function import Function
from .library import import_blocks
from .linear import LinearModel
from .progress import progress_bar
from .result import File, Result, result_of
from .saving import as_yaml
from .sets import RecordingScores, Sets, named, run_each
from .setup import Inputs, Setup
from .tables import with_tables

_PROGRAM = Place("<python>")


def load(
    graph: File,
    params: Mapping[str, Any] | None = None,
    *,
    dt: float | None = None,
    duration: float | None = None,
    steps: int | None = None,
    case: str | None = None,
    blocks: Sequence[File] = (),
    events: bool | None = None,
    hold: str | Sequence[str] | None = None,
) -> Diagram:
    """Read and check a diagram file, or a shipped diagram by its name.

    `params` override the file's and the case's values. Each is a number, an array, or text as it
    would stand in the file. `blocks` are Python files to run first, which a cluster is then sent.
    `events` and `hold` override those under `data`.
    """
    given = {"dt": dt, "duration": duration, "steps": steps}
    choices = Choices(
        _nodes(params or {}),
        {k: source.from_python(x, Place(k)) for k, x in given.items() if x is not None},
        case,
    )
    import_blocks(blocks)
    diagram = open_diagram(os.fspath(graph), choices, list(map(Path, blocks)), (), events, hold)
    diagram._design.model()
    return diagram


def open_diagram(
    graph: str,
    choices: Choices,
    blocks: Sequence[Path] = (),
    others: Sequence[Path] = (),
    events: bool | None = None,
    hold: str | Sequence[str] | None = None,
) -> Diagram:
    """Not yet checked, since a recording may have to give it its tick first."""
    path, problems = catalog.find_graph(graph), list[Problem]()
    design = Design(catalog.read(path, problems), path, choices, problems)
    given = {"events": events, "hold": _several(hold) or None}
    if keys := {k: source.from_python(x, Place(k)) for k, x in given.items() if x is not None}:
        data = Node(design.document.data | keys, design.root.place)
        design = design.variant(design.root.entries | {"data": data})
    design, tables = with_tables(design)
    return diagram_from(Setup(design, blocks, [*others, *tables]))


def diagram_of(root: Node) -> Diagram:
    return diagram_from(Setup(Design(root)))


def diagram_from(setup: Setup) -> Diagram:
    diagram = Diagram()
    diagram._setup = setup
    return diagram


class Diagram:
    """A block diagram. `load` reads one; `Diagram(dt=..., ...)` starts one from a file's keys.

    Where a method takes `inputs`, each has a row for each tick. They may be a dict of arrays, a
    data frame or what `read` returns, and are the recording under `data` unless given. Their times
    set the tick, unless `load` was given one. `progress` is called now and then with the work done
    and the work in all, in place of a bar; and `show` with an answer as soon as it is known.
    """

    def __init__(self, **keys: Any) -> None:
        self._setup = Setup(Design(source.from_python({"format": FORMAT} | keys, _PROGRAM)))

    @property
    def _design(self) -> Design:
        return self._setup.design

    def add(self, name: str, type: Any, inputs: Any = None, /, **params: Any) -> Diagram:
        """Add a block. `inputs` is its `in`: a signal, a list of them, or a mapping by port.

        `type` is a name or a path, or a StateSpace or a TransferFunction of python-control.
        """
        if not isinstance(type, str | Path | Node):
            params = from_control(name, type, partial(self._tick, params), _PROGRAM) | params
            type = params.pop("type")
        return self._enter("blocks", name, _entry(type, inputs, params))

    def _tick(self, entry: Mapping[str, Any]) -> float | None:
        """The dt of a block with these keys, while other blocks may be yet to come."""
        timing = ("dt", "duration", "steps", "params", "cases")
        keys = {key: node for key, node in self._design.root.entries.items() if key in timing}
        through = source.from_python({"inputs": ["_u"], "outputs": {"y": "_u"}}, _PROGRAM)
        dt = self._design.variant(keys | through.entries).dt
        every = source.from_python(entry.get("every", 1), _PROGRAM)
        return dt and dt * read_setting(Scope({}), every, "every")

    def add_metric(self, name: str, type: str, inputs: Any, /, **params: Any) -> Diagram:
        return self._enter("metrics", name, _entry(type, inputs, params))

    def add_output(self, name: str, signal: str) -> Diagram:
        return self._enter("outputs", name, signal)

    def _enter(self, key: str, name: str, value: Any) -> Diagram:
        root = self._design.root
        if name in (entries := root.under(key)):
            raise refuse(_PROGRAM, f"{key} already has {name!r}")
        entries[name] = source.from_python(value, _PROGRAM)
        design = self._design.variant(root.entries | {key: Node(entries, _PROGRAM)})
        self._setup = replace(self._setup, design=design)
        return self

    def with_params(self, params: Mapping[str, Any]) -> Diagram:
        """A copy with these values over its own. Copies share one compiled program."""
        design, tables = with_tables(self._design.variant(params=_nodes(params)))
        others = [*self._setup.others, *tables]
        return diagram_from(replace(self._setup, design=design, others=others))

    @property
    def inputs(self) -> list[str]:
        return list(self._design.document.inputs)

    @property
    def outputs(self) -> list[str]:
        return list(self._design.document.outputs)

    @property
    def cases(self) -> list[str]:
        return list(self._design.document.cases)

    @property
    def dt(self) -> float | None:
        return self._design.dt

    @property
    def files(self) -> list[Path]:
        """Its own file, and those of its subsystems and blocks that it has read so far."""
        return list(dict.fromkeys(filter(None, self._setup.sources)))

    def _fed(
        self, inputs: Inputs, case: str | None, runs: int | None = None, nominal: bool = False
    ) -> Setup:
        setup = self._setup.fed(inputs)
        setup.design = self._chosen(setup.design, case, runs, nominal)
        return setup

    def _all_fed(
        self, inputs: Sets, case: str | None, runs: int | None, nominal: bool
    ) -> Setup | dict[str, Setup]:
        if (members := named(inputs)) is None:
            return self._fed(cast(Inputs, inputs), case, runs, nominal)
        setups = {name: self._setup.fed(one) for name, one in members.items()}
        # Recordings with one tick share a design, and so what is compiled for it.
        designs = {x.design: self._chosen(x.design, case, runs, nominal) for x in setups.values()}
        return {name: replace(x, design=designs[x.design]) for name, x in setups.items()}

    def _chosen(self, design: Design, case: str | None, runs: int | None, nominal: bool) -> Design:
        if nominal:
            design = replace(design, choices=replace(design.choices, nominal=True))
        settings = {} if runs is None else {"runs": source.from_python(runs, Place("runs"))}
        return design.variant(settings=settings, case=case) if case or settings else design

    def check(self) -> Check:
        """The shapes, latency, call-backs and warnings; or a DiagramError with every fault."""
        return Check(self._design)

    def run(
        self,
        inputs: Inputs = None,
        *,
        seed: int = 0,
        runs: int | None = None,
        case: str | None = None,
        nominal: bool = False,
        run: int | None = None,
        batch: bool = False,
        record: bool = True,
        engine: str = "native",
        chunk: int | None = None,
        lanes: int | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Result:
        """Run once, or `runs` times with different noise.

        Each of several runs draws the parameters that have `vary`, unless `nominal`. `run` makes
        the run with that number alone.

        With `batch`, each input has a recording for each run. `record=False` keeps the metrics
        alone. The other options change the speed, but not the numbers.

        A run that diverges raises a RunError, unless others do not: then it is listed in the
        result's `failed`, with a warning.
        """
        setup, run = self._fed(inputs, None, None, nominal), _run_number(run)
        arrays = setup.batched(batch)
        if batch and run is not None:
            raise DataError("run makes one run, so give it that run's recording, and no batch")
        held = max(map(len, arrays.values())) if batch else 0
        if batch and runs not in (None, held):
            raise DataError(f"runs is {runs}, but the batch has {count(held, 'recording')}")
        times = held or whole("runs", 1 if runs is None else runs, 1, limits.RUNS)
        numbers = range(times) if run is None else range(run, run + 1)
        options = Options(engine, record, chunk, lanes, threads)
        origin = setup.origin(_seed(seed), engine, arrays)
        origin = replace(origin, case=case, runs=len(numbers), run=run)
        study = MonteCarlo(setup.design, arrays, origin.seed, times > 1 or run is not None, case)
        with (
            setup.explaining(),
            progress_bar(setup.design.name, progress, False) as options.progress,
        ):
            several = run is None and (batch or runs is not None)
            return result_of(study.begin(numbers, options)(), origin, several)

    def function(
        self,
        params: str | Sequence[str],
        inputs: Inputs = None,
        *,
        output: str | None = None,
        seed: int = 0,
        case: str | None = None,
        engine: str = "native",
    ) -> Function:
        """One output or metric of a run, as a function of these parameters, compiled once."""
        return Function(self._fed(inputs, case), _several(params), output, _seed(seed), engine)

    def run_cases(
        self,
        inputs: Inputs = None,
        *,
        seed: int = 0,
        runs: int | None = None,
        case: str | None = None,
        nominal: bool = False,
        run: int | None = None,
        record: bool = False,
        engine: str = "native",
        cluster: str | None = None,
        out: File | None = None,
        plot: File | None = None,
        report: File | None = None,
        progress: Progress | None = None,
        show: Callable[[Result], None] | None = None,
    ) -> Cases:
        """Run each case as often as the file says, for each metric's mean and interval.

        Where there are metrics, the outputs are kept only with `record`.
        """
        setup = self._fed(inputs, case, runs, nominal).checked()
        targets = Targets(*map(_path, (out, plot, report)))
        with setup.explaining():
            how = _seed(seed), _run_number(run), engine, record
            return run_cases(setup, *how, targets, cluster, progress, show)

    def run_each(
        self,
        recordings: Sets,
        *,
        out: File | None = None,
        plot: File | None = None,
        report: File | None = None,
        show: Callable[[RecordingScores], None] | None = None,
        **options: Any,
    ) -> RecordingScores:
        """`run_cases` on each of a list of recordings. What it writes has their names added."""

        def run(inputs: Inputs, targets: Targets) -> Cases:
            return self.run_cases(inputs, **vars(targets), **options)

        if (members := named(recordings)) is None:
            raise DataError("run_each takes a list of recordings")
        targets = Targets(*map(_path, (out, plot, report)))
        return run_each(self._design.title, members, targets, run, show)

    def report(self, path: File, inputs: Inputs = None, **options: Any) -> Cases:
        """Write one HTML page about every case. The options are those of `run_cases`."""
        return self.run_cases(inputs, report=path, **options)

    def sweep(
        self,
        grid: Mapping[str, Any],
        inputs: Sets = None,
        *,
        metric: str | Sequence[str] | None = None,
        seed: int = 0,
        runs: int | None = None,
        case: str | None = None,
        nominal: bool = False,
        engine: str = "native",
        cluster: str | None = None,
        out: File | None = None,
        plot: File | None = None,
        resume: bool = False,
        progress: Progress | None = None,
        show: Callable[[sweep.Sweep], None] | None = None,
    ) -> sweep.Sweep:
        """Run at every combination of the values, each a list or text such as "1:100:5:log".

        With `resume`, finished points are kept in a file, and a stopped sweep goes on from them.
        With a list of recordings, each is scored, and so is their mean.
        """
        values = sweep.read_grid(grid, self._design.document)
        setups = self._all_fed(inputs, case, runs, nominal)
        how = _seed(seed), engine, _path(out), _path(plot), cluster, resume
        with _first(setups).explaining():
            return sweep.sweep(setups, values, _several(metric), *how, progress, show)

    def fit(
        self,
        free: str | Sequence[str] | None = None,
        inputs: Sets = None,
        *,
        match: Mapping[str, str] | None = None,
        free_each: str | Sequence[str] | None = None,
        filter: str | None = None,
        weights: Mapping[str, float] | None = None,
        loss: str = "linear",
        after: float | None = None,
        hold_out: tune.HoldOut = None,
        validate: Sets | File = None,
        validate_map: Mapping[str, str] | None = None,
        warm_up: float | None = None,
        starts: int = 1,
        trials: int | None = None,
        seed: int = 0,
        case: str | None = None,
        engine: str = "native",
        out: File | None = None,
        plot: File | None = None,
        report: File | None = None,
        progress: Progress | None = None,
        show: Callable[[Fit], None] | None = None,
    ) -> Fit:
        """Fit parameters, each as "NAME=LOW:HIGH:log" or less, and give their standard errors.

        `match` has a column of the inputs for each output, and the fit is then least squares. With
        none, it is the likelihood of a filter's innovations. From a list of recordings, each gets
        its own values of `free_each`.
        """
        from .fit import Fitting

        if isinstance(free, Mapping) or isinstance(free_each, Mapping):
            raise DataError('free takes a list of texts such as "k=0:5", and not a mapping')
        fitting = Fitting(
            *(_several(free), _several(free_each), match or {}, filter, weights, loss, after),
            *(hold_out, validate_map or {}, warm_up, whole("starts", starts, 1, 10_000)),
            *(None if trials is None else whole("trials", trials, 1), _seed(seed), engine),
        )
        setup = replace(self._setup, design=self._design.variant(case=case))
        targets = Targets(*map(_path, (out, plot, report)))
        return fitting(setup, inputs, validate, targets, progress, show)

    def tune(
        self,
        fit: str | Sequence[str] | None = None,
        inputs: Sets = None,
        *,
        metric: str | None = None,
        everywhere: bool = False,
        trials: int | None = None,
        hold_out: tune.HoldOut = None,
        seed: int = 0,
        runs: int | None = None,
        case: str | None = None,
        nominal: bool = False,
        engine: str = "native",
        out: File | None = None,
        progress: Progress | None = None,
        show: Callable[[tune.Tuning], None] | None = None,
    ) -> tune.Tuning:
        """Fit parameters, each as "NAME=LOW:HIGH:log" or less; the variances unless given.

        With no metric, they are fitted to the likelihood. `everywhere` is the global search.
        From a list of recordings, `hold_out` takes whole ones: a share of them, or some by name.
        """
        setups = self._all_fed(inputs, case, runs, nominal)
        trials = None if trials is None else whole("trials", trials, 1)
        how = everywhere, trials, hold_out, _seed(seed), engine, _path(out)
        with _first(setups).checked().explaining():
            return tune.tune(setups, _several(fit), metric, *how, progress, show)

    def thresholds(
        self,
        signal: str,
        inputs: Inputs = None,
        *,
        wavelet: str = "haar",
        levels: int | None = None,
        seed: int = 0,
        runs: int | None = None,
        case: str | None = None,
    ) -> thresholds.Thresholds:
        """The universal threshold for the noise in an output, or in an expression of outputs."""
        setup, node = self._fed(inputs, case).checked(), Node(str(signal), Place("--signal"))
        runs = None if runs is None else whole("runs", runs, 1, limits.RUNS)
        with setup.explaining():
            return thresholds.thresholds(setup, node, wavelet, levels, runs, _seed(seed))

    def export(
        self,
        path: File | None = None,
        inputs: Inputs = None,
        *,
        to: str | None = None,
        name: str | None = None,
        float: bool = False,
        verify: bool = False,
        seed: int = 0,
        case: str | None = None,
        tunable: str | Sequence[str] | None = None,
    ) -> export.Export:
        """Write C into a folder, or an FMU where the path ends in .fmu or `to` is "fmu".

        `inputs` give the tick, the shapes and the samples to verify on; `{}` reads no recording.
        `tunable` names parameters to leave open on the device.
        """
        inputs = export.own_recording(self._design) if inputs is None else inputs
        setup, target = self._fed(inputs, case), _path(path)
        to = to or ("fmu" if target and target.suffix == ".fmu" else "c")
        real, open_ = "float" if float else "double", _several(tunable)
        with setup.explaining():
            return export.export(setup, target, to, name, real, verify, _seed(seed), open_)

    def start(
        self,
        *,
        seed: int = 0,
        case: str | None = None,
        engine: str = "native",
        tunable: str | Sequence[str] | None = None,
    ) -> Live:
        """A fresh run that takes one sample at a time. `set` changes what is `tunable`."""
        design = self._design.variant(case=case) if case else self._design
        return start(design, engine, _seed(seed), _several(tunable))

    def stream(
        self,
        lines: BinaryIO,
        map: Mapping[str, str] | None = None,
        *,
        gaps: str | None = None,
        time_unit: str | None = None,
        seed: int = 0,
        engine: str = "native",
    ) -> Iterator[str]:
        """Lines of CSV, the header first, for the rows of a pipe or a serial port as they come."""
        live = self.start(seed=seed, engine=engine)
        return stream.stream(self._design, live, lines, map or {}, gaps, time_unit)

    def linearize(
        self,
        source: str | Node,
        target: str | Node,
        *,
        inputs: Mapping[str, Any] | None = None,
        at: float | None = None,
        open_loop: bool = False,
        case: str | None = None,
        plot: File | None = None,
    ) -> LinearModel:
        """The linear model from a small change added to one signal, to the change in another.

        The diagram first runs without noise, with each input held at its value in `inputs` or at 0,
        for `at` seconds or until the model settles. `open_loop` breaks feedback at the source.
        """
        from ..study.linearize import linearize

        if plot:
            check_target(Path(plot), IMAGES, self.files)
        start, end = (
            x if isinstance(x, Node) else Node(str(x), Place(name))
            for name, x in {"source": source, "target": target}.items()
        )
        found = linearize(self._design, start, end, inputs or {}, at, open_loop, case)
        model = LinearModel(**vars(found), open_loop=open_loop)
        if plot:
            model.plot(plot)
        return model

    def render(self, path: File, *, expand: bool = False) -> None:
        """Draw the diagram as .svg, .png, .pdf or .dot; `expand` opens the subsystems."""
        from ..views.drawing import draw

        write_file(Path(path), draw(self._design.model(), Path(path).suffix, expand))

    def _repr_svg_(self) -> str:
        from ..views.drawing import draw

        return draw(self._design.model(), ".svg", expand=False).decode()

    def save(self, path: File) -> None:
        """Write the diagram as YAML, with the values that `load` was given, and no comments."""
        text = as_yaml(self._design.document, self._design.choices, Path(path).parent)
        write_file(Path(path), text.encode())


def _nodes(params: Mapping[str, Any]) -> dict[str, Node]:
    return {k: source.from_python(x, Place(f"params[{k!r}]")) for k, x in params.items()}


def _entry(type: Any, inputs: Any, params: dict[str, Any]) -> dict[str, Any]:
    return {"type": type, **params} | ({} if inputs is None else {"in": inputs})


def _first(setups: Setup | dict[str, Setup]) -> Setup:
    return setups if isinstance(setups, Setup) else next(iter(setups.values()))


def _seed(seed: int | None) -> int:
    return whole("seed", seed or 0, 0)


def _run_number(run: int | None) -> int | None:
    return None if run is None else whole("run", run, 0, limits.RUNS - 1)


def _path(file: File | None) -> Path | None:
    return None if file is None else Path(file)


def _several(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(() if names is None else names)
