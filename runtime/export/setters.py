"""The C that checks and sets the open parameters."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..core.errors import DiagramError, Place, refuse
from ..core.params import Array
from ..core.text import element_names
from ..diagram.model import Model
from ..diagram.revising import Structural, check_name
from ..engine.lower import Lowered
from ..engine.open_parameters import OpenModel, opened
from ..engine.schedule import Schedule
from .expressions import literal
from .names import Names, string
from .step import Step


@dataclass(frozen=True)
class Tunable:
    """An open parameter, as C sees it."""

    name: str
    #: Its name in the C struct.
    member: str
    value: Array

    @property
    def elements(self) -> list[str]:
        return element_names(self.member, self.value.shape)


@dataclass
class Setters:
    """The pieces of each file; all empty where nothing is open."""

    tunables: list[Tunable] = field(default_factory=list)
    struct: str = ""
    prototypes: str = ""
    functions: str = ""
    init: list[str] = field(default_factory=list)


_STRUCT = """\
/* The parameters that are open. They are double even where the step is float. */
typedef struct {{
{members}
}} {name}_tunable;

"""
_PROTOTYPES = """
/* Each returns 0; or 1, and changes nothing, if a value is not finite or is not allowed. A matrix
 * goes row by row. A first state, such as x0, takes effect between init and the first step. */
int {name}_tune({name}_state *s, const {name}_tunable *values);
{setters}
"""
_FUNCTIONS = """
/* The numbers that the step needs, from the open parameters. */
static int {name}_derive(const {name}_tunable *in, double *out) {{
  struct {{ int64_t tick; double work[{room}]; }} own, *const s = &own;
{tables}  s->tick = 0;
{body}
  return 0;
}}

int {name}_tune({name}_state *s, const {name}_tunable *values) {{
  double derived[{count}];
  if ({name}_derive(values, derived)) return 1;
  for (long i = 0; i < {count}; i++)
    if (isfinite(derived[i]) && !isfinite(({real})derived[i])) return 1;
  s->tunable = *values;
{stores}  return 0;
}}
"""
_SETTER = """
{head} {{
  {name}_tunable values = s->tunable;
  {copy};
  return {name}_tune(s, &values);
}}
"""


def left_open(model: Model, names: Sequence[str]) -> OpenModel:
    """It refuses a parameter that a device could not set."""

    def refusal(cause: str) -> DiagramError:
        return refuse(
            Place(f"--tunable {', '.join(names)}"),
            f"{', '.join(names)} cannot be left open: {cause}",
        )

    for name in names:
        check_name(model, name, Place(f"--tunable {name}"), "left open")
    # One at a time first, so that a refusal names the right one.
    for name in names if len(names) > 1 else ():
        left_open(model, [name])
    try:
        found = opened(model, dict.fromkeys(names, True), general=True)
    except Structural as reason:
        raise refusal(str(reason).replace("no block", "no block that is exported")) from None
    for cause in found.on_host.values():
        raise refusal(f"{cause}, which a device does not have" if "SciPy" in cause else cause)
    if not all(np.isfinite(x).all() for x in found.values.values()):
        raise refusal("a setter takes finite values; give it one with --set")
    return found


def setters(opened: OpenModel, name: str, step: Step, multiply: str) -> Setters:
    """`multiply` is the text of the function for matrix products."""
    names = Names()
    tunables = [Tunable(key, names.new(key), value) for key, value in opened.values.items()]
    heads, functions = [], _tune(opened, tunables, name, step, multiply)
    for one in tunables:
        scalar, place = not one.value.ndim, f"values.{one.member}"
        takes = "double value" if scalar else f"const double value[{one.value.size}]"
        heads.append(f"int {name}_set_{one.member}({name}_state *s, {takes})")
        copy = f"{place} = value" if scalar else f"memcpy({place}, value, sizeof {place})"
        functions += _SETTER.format(head=heads[-1], name=name, copy=copy)
    sized = (f"  double {x.member}{''.join(f'[{n}]' for n in x.value.shape)};" for x in tunables)
    init = [
        f"  s->tunable.{element} = {literal(float(value), 'double').text};"
        for one in tunables
        for element, value in zip(one.elements, np.ravel(one.value), strict=True)
        if value
    ]
    return Setters(
        tunables,
        _STRUCT.format(members="\n".join(sized), name=name),
        _PROTOTYPES.format(name=name, setters="\n".join(f"{head};" for head in heads)),
        functions,
        init,
    )


def _tune(opened: OpenModel, tunables: list[Tunable], name: str, step: Step, multiply: str) -> str:
    derive, cells = opened.derive, (step.lowered.derived, step.lowered.started)
    results = list(dict.fromkeys(node for some in cells for node in some.values()))
    if not results:
        names = ", ".join(opened.values)
        cause = "the step does not read it; if it is 0, --set it to another value"
        raise refuse(Place(f"--tunable {names}"), f"{names} cannot be left open: {cause}")
    lowered = Lowered(derive.program, (made := derive.tick(results, guarded=True))[0])
    lowered.memory = made[1]
    lowered.live = derive.program.live([*results, *derive.program.faults])
    own, count = Step(Schedule(1.0), lowered, "double", 0), len(results)
    given = [f"in->{element}" for one in tunables for element in one.elements]
    lines = own.step(given, [(f"out[{n}]", 0) for n in range(count)])
    body, room = own.placed("\n".join(lines).strip("\n"))
    body = body.replace("multiply(", f"{name}_multiply(")
    helper = multiply.replace("REAL", "double").replace("multiply(", f"{name}_multiply(")
    tables = "".join(x for key, x in own.tables.items() if re.search(rf"\b{key}\b", body))
    places = {x: member.at(at) for member in step.state.members for at, x in member.cells.items()}
    now, first = (
        "".join(
            f"  {indent}{places[k]} = ({step.kind(k)})derived[{results.index(x)}];\n"
            for k, x in some.items()
        )
        for some, indent in zip(cells, ("", "  "), strict=True)
    )
    return helper * ("multiply" in own.helpers) + _FUNCTIONS.format(
        name=name,
        room=max(room, 1),
        tables=tables,
        body=body,
        count=count,
        real=step.real,
        stores=now + f"  if (!s->tick) {{\n{first}  }}\n" * bool(first),
    )


def arguments(tunables: list[Tunable], name: str) -> str:
    """The part of main.c that takes NAME=VALUE."""
    rows = (f"{{{string(x.name)}, &values.{x.elements[0]}, {x.value.size}}}" for x in tunables)
    return _ARGUMENTS.format(name=name, rows=", ".join(rows)) if tunables else _NO_ARGUMENTS


_NO_ARGUMENTS = """\
  for (int i = 1; i < argc; i++)
    if (strchr(argv[i], '='))
      return fprintf(stderr, "%s: no parameter was left open; see --tunable\\n", argv[i]), 2;
"""
_ARGUMENTS = """\
  {name}_tunable values = state.tunable;
  const struct {{ const char *name; double *first; long size; }} open[] = {{{rows}}};
  for (int i = 1; i < argc; i++) {{
    char *rest = strchr(argv[i], '='), *end;
    size_t n = 0;
    long found = 0;
    if (!rest) continue;
    *rest++ = 0;
    while (n < sizeof open / sizeof *open && strcmp(argv[i], open[n].name)) n++;
    if (n == sizeof open / sizeof *open)
      return fprintf(stderr, "%s was not left open\\n", argv[i]), 2;
    for (; *(rest += strspn(rest, "[],; ")); rest = end, found++) {{
      const double value = strtod(rest, &end);
      if (end == rest) return fprintf(stderr, "%s: %s is not a number\\n", argv[i], rest), 2;
      if (found < open[n].size)
        memcpy((char *)open[n].first + (size_t)found * sizeof value, &value, sizeof value);
    }}
    if (found != open[n].size)
      return fprintf(stderr, "%s needs %ld numbers, not %ld\\n", argv[i], open[n].size, found), 2;
  }}
  if ({name}_tune(&state, &values))
    return fprintf(stderr, "a parameter's value is not allowed\\n"), 2;
"""
