"""A diagram as C99: NAME.h, NAME.c, and a main.c that filters CSV."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.resources import files
from string import Template

from ..core import noise
from ..core.errors import DiagramError, Shape, count, refuse
from ..core.events import END, TIME
from ..core.text import csv_header, element_names
from ..diagram.model import Model
from ..engine.lower import Lowered, lower
from ..engine.scheduler import make_schedule
from ..engine.tracing import flat
from .feedback_loops import needs_unrolling
from .footprint import Footprint, bounds, stack_size, struct_size
from .names import Names, comment, string
from .setters import Setters, Tunable, arguments, left_open, setters
from .start_time import ANY_START, Starts, from_start
from .step import Step


@dataclass(frozen=True)
class Field:
    """An input or an output."""

    name: str
    #: Its name in the C struct.
    member: str
    shape: Shape
    latency: int = 0

    @property
    def elements(self) -> list[str]:
        """The C for each element, to follow `in.` or `out.`."""
        return element_names(self.member, self.shape)


@dataclass(frozen=True)
class Source:
    """The generated files, and the interface that they offer."""

    #: The stem of the files, and of every public identifier in them.
    name: str
    title: str
    dt: float
    #: float or double.
    real: str
    inputs: list[Field]
    outputs: list[Field]
    files: dict[str, str]
    footprint: Footprint
    #: Each step is given its time, as `t` among the inputs.
    events: bool = False
    tunables: Sequence[Tunable] = ()
    #: For an FMU, any member of the state for the start time, and the times that are allowed.
    start: str = ""
    starts: Starts = ANY_START


_DT = "/* The seconds from one step to the next. */\n#define {}_DT {}\n\n"
_TIME = "the time of this event, in seconds from any zero"
_END = "set it to tick after the last sample; more steps then only bring out late outputs"
_TIMED = """\
  const double first = s->tick ? s->times[0] : in->t;
  const double elapsed = in->t - (s->tick ? s->times[1] : in->t);
  if (!(elapsed >= 0 && isfinite(elapsed))) return 1;

{}
  s->times[0] = first;
  s->times[1] = in->t;"""
_DRAW = f"""
/* Uniform on (0, 1): a hash of a stream's key and the tick. */
static double draw(uint64_t key, int64_t tick) {{
  uint64_t x = key + (uint64_t)tick * {noise.STRIDE:#x}u;
{"".join(f"  x = (x ^ (x >> {shift})) * {factor:#x}u;{chr(10)}" for shift, factor in noise.ROUNDS)}\
  return ((double)(x >> 12) + 0.5) * 0x1p-52;
}}
"""
_MULTIPLY = """
/* c = a b, where a is m x k and b is k x n, each with its steps down a column and along a row. */
static void multiply(REAL *c, const REAL *a, long a_down, long a_along,
                     const REAL *b, long b_down, long b_along, long m, long k, long n) {
  for (long i = 0; i < m; i++)
    for (long j = 0; j < n; j++) {
      REAL sum = 0;
      for (long x = 0; x < k; x++) sum += a[i * a_down + x * a_along] * b[x * b_down + j * b_along];
      c[i * n + j] = sum;
    }
}
"""


def generate(
    model: Model,
    name: str,
    real: str = "double",
    seed: int = 0,
    tunable: Sequence[str] = (),
    *,
    fmu: bool = False,
) -> Source:
    """The C for a complete model's outputs. Its metrics are left out."""
    model = replace(model, graph=replace(model.graph, metrics={}))
    open_ = left_open(model, tunable) if tunable else None
    stepped, starts = from_start(open_ or model) if fmu else (open_ or model, ANY_START)
    schedule = make_schedule(stepped)
    if not schedule.recorded:
        raise refuse(
            model.document.place, "there is nothing to export; list signals under 'outputs'"
        )
    schedule.check_room()
    lowered = lower(schedule, for_export=True)
    if real == "float" and model.graph.solver and _searches(lowered):
        raise refuse(
            model.graph.solver.place,
            "in float, a solver cannot choose its steps or locate an event; export in double, "
            "or use rk4 with no event, no nonlinear algebraic loop, no transport_delay and no "
            "source with an edge between ticks",
        )
    if real == "float" and needs_unrolling(lowered):
        lowered = lower(schedule, for_export=True, kernels=False)
    if backs := [back for group in lowered.callbacks for back in group]:
        raise DiagramError(
            back.task.instance.problem(f"cannot be exported, because {back.reason}")
            for back in backs
        )

    # Windows and macOS take Main.c for main.c, and Math.h for math.h.
    name = Names().new(name)
    name += "_2" * (name.lower() in ("main", "math", "string", "stdio", "stdlib", "stdint"))
    events, waits = TIME in schedule.inputs, END in schedule.inputs
    given, returned = Names("none", *"t" * events), Names()
    inputs = [Field(k, given.new(k), shape) for k, shape in schedule.fed.items()]
    read = {x.name: [f"in->{element}" for element in x.elements] for x in inputs}
    read[TIME] = [f"(({real})(in->t - first))", f"(({real})elapsed)"]
    read[END] = [f"(s->end ? ({real})s->end : ({real})0x1p62)"]
    outputs = [Field(k, returned.new(k), x.shape, x.latency) for k, x in schedule.recorded.items()]
    step = Step(schedule, lowered, real, seed)
    body = step.step(
        [text for name in schedule.inputs for text in read[name]],
        [(f"out->{element}", field.latency) for field in outputs for element in field.elements],
    )
    text, room = step.placed("\n".join(body).strip("\n"))
    members: list[tuple[str, str, int | None, str]] = [("int64_t", "tick", None, "")]
    members += [("double", "times", 2, "of the first event and of the last")] * events
    members += [("int64_t", "end", None, _END)] * waits
    members += [
        ("double" if x.wide else real, x.name, x.length, x.about) for x in step.state.members
    ]
    members += [(real, "work", room, "scratch memory, for one step at a time")] * bool(room)
    tuning = setters(open_, name, step, _MULTIPLY) if open_ else Setters()
    if open_:
        members += [(f"{name}_tunable", "tunable", None, "as they were last set")]
    tables = "".join(x for name, x in step.tables.items() if re.search(rf"\b{name}\b", text))
    columns = ["t"] * events + [
        x for field in inputs for x in element_names(field.name, field.shape)
    ]
    others = ["time"] * events + [x for field in inputs for x in _mapped(model, field)]
    fields = [_member("double", "t", (), _TIME)] * events + [_fields(inputs, real)] * bool(inputs)
    # C99 promises no string of over 4,095 characters, so the header is given in pieces.
    header = csv_header({field.name: field.shape for field in outputs}) + "\n"
    values = {
        "name": name,
        "NAME": name.upper(),
        "real": real,
        "title": comment(f"{model.graph.title or name}. Generated by estiflow."),
        "dt": "" if events else _DT.format(name.upper(), repr(schedule.dt)),
        "or_late": ",\n * or if t is before that of the last step" * events,
        "inputs": "\n".join(fields) or "  char none; /* C has no empty struct */",
        "outputs": _fields(outputs, real),
        "state": "\n".join(_member(kind, k, (n,) if n else (), x) for kind, k, n, x in members),
        "helpers": _DRAW * ("draw" in step.helpers)
        + _MULTIPLY.replace("REAL", real) * ("multiply" in step.helpers)
        + (tables and f"\n{tables}"),
        "init": "\n".join(["  memset(s, 0, sizeof *s);", *step.init(), *tuning.init]),
        "tunable": tuning.struct,
        "prototypes": tuning.prototypes,
        "setters": tuning.functions,
        "arguments": arguments(tuning.tunables, name),
        "step": _TIMED.format(text) if events else "  (void)in;\n" * ("in->" not in text) + text,
        "events": int(events),
        "now": "in.t = row[0]" if events else f"(double)k * {name.upper()}_DT",
        "ended": "    if (k == steps) state.end = k;\n" * waits,
        "input_count": len(columns),
        "output_count": schedule.output_width,
        "input_names": ", ".join([*map(string, columns), "0"]),
        "other_names": ", ".join([*map(string, others), "0"]),
        "input_places": ", ".join([*(f"&in.{x}" for field in inputs for x in field.elements), "0"]),
        "output_places": ", ".join(f"&out.{x}" for field in outputs for x in field.elements),
        "latencies": ", ".join(str(field.latency) for field in outputs for _ in field.elements),
        "flush": schedule.flush,
        "header": ", ".join(string(header[at : at + 500]) for at in range(0, len(header), 500)),
        "steps": model.steps or 0,
        "digits": 9 if real == "float" else 17,
    }
    title = model.graph.title
    templates = {f"{name}.h": "model.h", f"{name}.c": "model.c", "main.c": "main.c"}
    texts = {file: fill(template, values) for file, template in templates.items()}
    held = ("double", sum(one.value.size for one in tuning.tunables))
    ram = struct_size([held if k == "tunable" and open_ else (x, n or 1) for x, k, n, _ in members])
    most = round(lowered.program.work(lowered.live, most=True))
    bound = "\n".join([*bounds(lowered), _solver_bound(model, lowered)]).strip()
    footprint = Footprint(ram, stack_size(text), most, bound, lowered.operations)
    source = Source(name, title, schedule.dt, real, inputs, outputs, texts, footprint)
    start = step.state.started.name if step.state.started else ""
    return replace(source, events=events, tunables=tuning.tunables, start=start, starts=starts)


def _mapped(model: Model, field: Field) -> list[str]:
    """The column of each element, where the diagram's map names them one by one."""
    own, listed = element_names(field.name, field.shape), model.document.mapped(field.name)
    return listed if len(listed) == len(own) else own


def _searches(lowered: Lowered) -> bool:
    """Whether the solver has a loop that ends when it is done, and not after a fixed count."""
    program, solvers = lowered.program, (x for x in lowered.traced if x.task.path.startswith("#"))
    nodes = program.live(flat([made for one in solvers for made in one.made]))
    return any(program.ops[x] == "loop" and program.args[x][0].going is not None for x in nodes)


def _solver_bound(model: Model, lowered: Lowered) -> str:
    if not (solver := model.graph.solver) or not _searches(lowered):
        return ""
    methods = " with each of its methods" * (solver.method == "auto")
    return f"The solver tries at most {solver.max_steps:,} steps in a tick{methods}; see max_steps"


def fill(template: str, values: dict[str, object]) -> str:
    return Template((files(__package__) / f"{template}.in").read_text("utf-8")).substitute(values)


def _member(kind: str, name: str, shape: Shape, about: str) -> str:
    declaration = f"  {kind} {name}{''.join(f'[{size}]' for size in shape)};"
    return f"{declaration} {comment(about)}" if about else declaration


def _fields(fields: list[Field], real: str) -> str:
    lines = []
    for field in fields:
        notes = [field.name] * (field.name != field.member)
        notes += [f"describes the sample {count(field.latency, 'tick')} back"] * bool(field.latency)
        lines.append(_member(real, field.member, field.shape, "; ".join(notes)))
    return "\n".join(lines)
