"""Random block methods, from a grammar of the Python that docs/own-blocks.md says is compiled.

A production is a template. `{num}` stands for any expression of that sort, `{x}` for a variable
that holds one, and `{body}` for indented statements. Each program ends by returning all of its
variables, as Csmith's do by a checksum, so that any wrong value shows.

Where NumPy leaves an answer open, the grammar closes it: `+ 0.0` follows a function that may give
either zero, and `rounded` marks one whose last bits differ between libraries. A matrix product
skips its constant zeros, so its factors are `finite`.
"""

import random
import re
import textwrap

PRELUDE = '''\
import contextlib
import copy
import math
import operator
from collections import namedtuple
from dataclasses import dataclass

import numpy as np

ROUNDING = 1.0
TABLE = np.array([3.0, -1.0, 0.0, 0.5])
SPARSE = np.array([[1.0, 0, 0], [0, 0, -2.0], [0.5, 0, 1.0]])
Pair = namedtuple("Pair", "a b")


@dataclass
class Box:
    a: object
    v: object

    def add(self, x):
        self.a = self.a + x
        return self.a

    @property
    def size(self):
        return self.a if self.a > 0 else -self.a


def rounded(x):
    return x * ROUNDING


def finite(x):
    return np.clip(np.nan_to_num(x), -1e9, 1e9) + 0.0


def limited(x, most=1):
    if x > most:
        return most
    return x


def larger(a, b):
    return a if a[0] > b[0] else b


def bump(items, x):
    if x > 0:
        items[0] += x


def positives(items):
    for x in items:
        if x > 0:
            yield x


def flat(*values):
    return np.concatenate([np.ravel(np.array(x, dtype=float)) for x in values])


def shown(y):
    """Finite numbers that tell NaN, each infinity and each zero apart."""
    sign = np.where(y == 0, np.copysign(0.125, y), 0)
    return np.where(np.isnan(y), 77.0, np.clip(y, -1e30, 1e30)) + sign
'''

#: Each kind of variable: the sort that it holds, how many there are, and how it is returned.
VARIABLES = {
    "x": ("num", 3, "#"),
    "n": ("int", 2, "#"),
    "b": ("truth", 2, "#"),
    "v": ("vec", 3, "#"),
    "m": ("mat", 1, "#"),
    "l": ("list", 2, "#[0], #[1], #[-1], len(#)"),
    "d": ("dict", 2, "#['a'], #['b'], len(#)"),
    "o": ("box", 2, "#.a, #.v"),
    "g": ("function", 1, "#(0.5)"),
    "it": ("iterator", 1, "next(#, 9.0)"),
}
FIRST_VALUES = {
    "x": "u[{k}] | u[{k}] | float(u[{k}]) | {constant} | 0",
    "n": "0 | 1 | -2 | int(u[{k}] > 0) | np.sum(u > 0)",
    "b": "False | True | u[{k}] > 0 | bool(u[{k}] < 1)",
    "v": "u.copy() | u * 2 | np.zeros(3) | TABLE[:3].copy() | np.array([1, 0, 2]) | np.ones(3)",
    "m": "np.eye(3) | np.outer(u, TABLE[1:]) | SPARSE.copy() | np.zeros((3, 3))",
    "l": "[0.0, 0.0] | [u[{k}], 1.0] | [1, 2, 3] | u.tolist()",
    "d": "dict(a=0.0, b=1.0) | dict(a=u[{k}], b=0)",
    "o": "Box(0.0, np.zeros(3)) | Box(u[{k}], u.copy())",
    "g": "limited | abs | lambda z: z + u[{k}]",
    "it": "iter([1.0, 2.0, u[{k}], 4.0]) | (z + 1 for z in u)",
}
#: For each sort, the expressions that end the recursion, and then the others.
EXPRESSIONS = {
    "k": ("0 | 1 | 2 | -1", ""),
    "constant": ("0.0 | 0 | 1 | 1.0 | -1 | 2 | 0.5 | -1.5 | 3.0 | -0.0 | 0.25", ""),
    "edge": ("np.inf | -math.inf | np.nan | 1e200 | 2**31 | 0.0 | -0.0", ""),
    "sign": ("+ | + | - | - | * | *", ""),
    "relation": ("< | > | <= | >= | == | != | < | >", ""),
    "index": ("{k}", "{int} % 3 | np.argmax({vec}) | int({truth}) | {int} | {int} % 2 - 1"),
    "num": (
        "{x} | {x} | {x} | u[{k}] | u[{k}] | u[{k}] | {constant} | {constant} | {n}",
        """({num} {sign} {num}) | ({num} {sign} {num}) | ({num} {sign} {num}) | ({num} {sign} {num})
        | ({num} if {truth} else {num}) | ({num} if {truth} else {num}) | (-{num}) | abs({num})
        | ({num} / {num}) | ({num} / 4) | ({num} // {num}) | ({num} % {num}) | {num} ** 2
        | rounded(abs({num}) ** 0.5) | rounded(abs({num}) ** {int}) | float({num}) | {edge} | {int}
        | min({num}, {num}) | max({num}, {num}) | ({num} or {num}) | ({truth} and {num})
        | ({truth} * {num}) | ({num} + {truth}) | np.float64({num}) | round(float({num}), {k} + 1)
        | math.copysign(2, {num} if {truth} else 1) | rounded(np.arctan2({num}, {num}))
        | math.atan2({num}, -1) | math.sqrt(abs({num})) | math.sqrt({num}) | np.sqrt({num})
        | math.log({num}) | math.exp({num}) | math.sin({num}) | rounded(np.tanh({num}))
        | math.fmod({num}, {num}) | np.floor({num}) | np.sign({num}) | np.heaviside({num}, 0.5)
        | np.where({truth}, {num}, {num}) | (np.maximum({num}, {num}) + 0.0)
        | (np.clip({num}, -1, 1) + 0.0) | np.nan_to_num({num}, posinf=9, neginf=-9)
        | {vec}[{index}] | {vec}[{index}] | {mat}[{index}, {k}] | {list}[{k}] | {list}[{index}]
        | TABLE[{index}] | ({num}, {num}, 2)[{index}] | {dict}['a'] | {dict}.get('c', {num})
        | {dict}['a' if {truth} else 'b'] | {box}.a | {box}.size | {o}.add({num}) | {g}({num})
        | limited({num}) | limited({num}, most={num}) | sum({list}) | sum(positives({vec}))
        | sum(z for z in {vec} if z {relation} {num}) | max({list}) | sorted({list})[0]
        | rounded(np.sum({vec})) | rounded(finite({vec}) @ finite({vec})) | (np.max({vec}) + 0.0)
        | rounded(np.mean({vec})) | rounded(np.linalg.norm({vec})) | {vec}[{k}].item()
        | next({it}, {num}) | Pair({num}, {num}).b | operator.sub({num}, {num})
        | divmod({num}, 2)[{k} % 2] | np.interp({num}, [-1, 0, 2], [4, 0, 1])""",
    ),
    "int": (
        "{n} | {n} | {k} | 3 | int(u[{k}] > 0)",
        """int({num}) | int(np.clip({num}, -9, 9)) | round({num}) | math.floor({num})
        | int({truth}) | ({int} {sign} {int}) | ({int} {sign} {int}) | (-{int}) | abs({int})
        | ({int} // {int}) | ({int} % {int}) | ({int} // 2) | ({int} % 3) | {int} ** 2
        | ({int} if {truth} else {int}) | min({int}, {int}) | len({list}) | {l}.count(min({l}))
        | (lambda z: z.index(max(z)))({list}) | {{0: 4, 1: 5}}.get({int}, 6) | np.argmin({vec})
        | np.sum({vec} > 0) | sum(z > 0 for z in {list}) | (bool({truth}) + bool({truth}))
        | (-bool({truth})) | (({int} + 2**30) * (2**30 + 1) % 7) | ({int} * 1103515245 % 2**31)""",
    ),
    "truth": (
        "{b} | (u[{k}] {relation} {constant}) | (u[{k}] {relation} {constant}) | ({x} > 0)",
        """({num} {relation} {num}) | ({num} {relation} {num}) | ({num} {relation} {constant})
        | ({int} {relation} {int}) | ({num} < {num} <= {num}) | (not {truth}) | (not {num})
        | ({truth} and {truth}) | ({truth} or {truth}) | ({truth} & {truth}) | ({truth} ^ {truth})
        | bool({num}) | bool({truth}) | ({truth} is True) | ({truth} is not False) | True | False
        | (bool({truth}) is True) | ({truth} == {truth}) | math.isnan({num}) | np.isnan({num})
        | np.isfinite({num}) | math.isinf({num}) | ({vec} > 0).any() | np.all({vec} {relation} 0)
        | any(z > 1 for z in {list}) | ({int} in (0, 2))
        | (max({list}) in {l}) | ({l} is {l}) | ({v} is {v})
        | ({list} is {l}) | ({o} is not {box}) | (({num} if {truth} else None) is None)
        | isinstance({num}, float) | isinstance({num}, int) | isinstance({truth}, bool)
        | (type({num}) is float) | (('up' if {truth} else 'down') == 'up')""",
    ),
    "vec": (
        "{v} | {v} | {v} | u.copy() | (u + 1)",
        """({vec} {sign} {vec}) | ({vec} {sign} {num}) | ({num} {sign} {vec}) | (-{vec}) | u
        | ({vec} if {truth} else {vec}) | ({v} if {truth} else {v}) | larger({vec}, {vec})
        | ({vec} / {num}) | np.array([{num}, {num}, {num}]) | {vec}[::-1] | {vec}[:] | {vec}.copy()
        | np.asarray({vec}) | np.array({vec}) | {vec}.astype(float) | {vec}.reshape(3)
        | {m}[{index}] | {m}[:, {k}] | {mat}.T[{k}] | {box}.v | [{v}, {v}][int({truth})]
        | np.where({vec} > 0, {vec}, {num}) | np.abs({vec}) | np.roll({vec}, 1) | np.full(3, {num})
        | (np.sort({vec}) + 0.0) | rounded(finite({mat}) @ finite({vec})) | SPARSE @ u
        | np.cumsum({vec}) | np.cross({vec}, {vec}) | np.zeros_like({vec}) | ({vec} > 0).astype(int)
        | np.array([z * 2 if z > 0 else 0 for z in {vec}]) | np.r_[{num}, {vec}[1:]]
        | {vec}[[2, 0, 0]] | ({vec} % 2) | ({vec} // 2) | ({vec} * TABLE[1:])""",
    ),
    "mat": (
        "{m} | {m} | np.eye(3)",
        """{mat}.T | {mat}.copy() | ({mat} {sign} {mat}) | ({num} * {mat}) | np.outer({vec}, {vec})
        | np.diag({vec}) | rounded(finite({mat}) @ SPARSE) | ({mat} if {truth} else {mat})
        | np.stack([{vec}, {vec}, {vec}])""",
    ),
    "list": (
        "{l} | {l} | {l} | [{num}, {num}]",
        """({list} if {truth} else {list}) | ({l} if {truth} else {l}) | larger({list}, {list})
        | list({list}) | {list}[::-1] | ({list} + [{num}]) | [z + 1 for z in {list}]
        | {vec}.tolist() | list({vec}) | [{l}, {l}][int({truth})] | ({truth} and {l} or {l})
        | copy.copy({list}) | sorted({list})""",
    ),
    "dict": (
        "{d} | {d} | dict(a={num}, b={num})",
        "({dict} if {truth} else {dict}) | dict({dict}) | {{**{dict}, 'b': {num}}}",
    ),
    "box": (
        "{o} | {o} | Box({num}, {v})",
        "({box} if {truth} else {box}) | copy.copy({box}) | copy.deepcopy({box})",
    ),
}
SIMPLE = """{x} = {num} | {x} = {num} | {x} = {num} | {x} = {num} | {x} {sign}= {num} | {x} /= {num}
    | {n} = {int} | {n} += {int} | {b} = {truth} | {b} = {truth} | {x}, {x} = {num}, {num}
    | {v} = {vec} | {v} = {vec} | {v}[{index}] = {num} | {v}[{k}] {sign}= {num} | {v}[:] = {vec}
    | {v} = {v} * 1.0; {v}[1:] += {num} | {v} *= {int} | {v}[{v} > 0] = {num} | {v}.fill({k})
    | {vec}[{k}] = {num} | {v}, {v} = {v}, {v} | bump({vec}, {num}) | {x}, _, {x} = {vec}
    | {m} = {mat} * 1.0 | {m}[{index}, {k}] = {num} | {m}[{index}] = {vec} | {m}[:, {k}] += {vec}
    | {l} = {list} | {l} = {list} | {l}[{k} % 2] = {num} | {l}[0] += {num} | {list}[0] = {num}
    | {list}.append({num}) | {l} += [{num}] | {l}.reverse() | bump({list}, {num})
    | {l}[int({truth})] = {num} | {l}.insert(0, {l}.pop()) | operator.setitem({list}, 0, {num})
    | {d} = {dict} | {dict}['a'] = {num} | {d}['b'] += {num} | {d}.update(c={num})
    | {o} = {box} | {box}.a = {num} | {o}.a {sign}= {num} | {o}.v = {vec} | {o}.v[{k}] = {num}
    | {g} = lambda z: z {sign} {x} | {g} = {g} if {truth} else abs | {x} = (w := {num}) + w"""
COMPOUND = [
    *["if {truth}:\n{body}", "if {truth}:\n{body}\nelse:\n{body}"] * 5,
    "if {num}:\n{body}\nelif {truth}:\n{body}\nelse:\n{body}",
    *["if {truth}:\n    {leave}"] * 4,
    "if {truth}:\n    t@ = {num}\n{x} = t@ if {truth} else 0",
    "if {truth}:\n    raise ValueError('refused')",
    "assert {truth} or {truth}",
    "for i@ in range(2):\n{round}",
    "for i@ in range(20):\n    {x} = limited({x} * 0.5 + i@ % 3)",
    "for i@ in range({int} % 4):\n{round}",
    "for i@ in range({int} % 4):\n    {n} = i@\n{round}",
    "for z@ in {vec}:\n    {x} = z@\n{round}",
    "for i@, z@ in enumerate(list({list})[:2]):\n    {v}[i@] = z@\n{round}\nelse:\n{body}",
    "for z@ in {it}:\n    {x} += z@\n    if {truth}:\n        break",
    *["i@ = 0\nwhile i@ < 3 and {truth}:\n    i@ += 1\n{round}"] * 2,
    "i@ = 0\nwhile True:\n    i@ += 1\n    if i@ > 2 or {truth}:\n        break\n{round}",
    "try:\n{body}\n    if {truth}:\n        raise ValueError\n{body}\nexcept ValueError:\n{body}",
    "try:\n{body}\nfinally:\n    {x} = {num}",
    "try:\n    {x} = 1 / float({num})\nexcept ZeroDivisionError:\n{body}",
    "with contextlib.suppress(ValueError):\n    if {truth}:\n        raise ValueError\n{body}",
    "with np.errstate(all='ignore'):\n{body}",
    "match {int}:\n    case 0:\n{case}\n    case 1 | -1:\n{case}\n    case _:\n{case}",
    "match {truth}:\n    case True:\n{case}\n    case False:\n{case}",
    "match bool({truth}), {num}:\n    case True, z@ if z@ > 0:\n{case}\n    case _, 0:\n{case}",
    "match {num}:\n    case int():\n{case}\n    case float(z@):\n        {x} = z@",
    "match {box}:\n    case Box(a=0):\n{case}\n    case Box(a=z@):\n        {x} = z@",
    "match {list}:\n    case [z@, 1]:\n        {x} = z@\n    case [_, _, *r@]:\n{case}",
    "def f@(z):\n    return z {sign} {x} if {truth} else {num}\n{statement}\n{x} = f@({num})",
    "def f@(z):\n    nonlocal {x=}\n    {x=} = {x=} + z\nif {truth}:\n    f@({num})",
    "def f@():\n    {l}.append({num})\nif {truth}:\n    f@()",
]
_DEEPEST = 2


def _choices(text):
    return re.split(r"\s+\|\s+", text.strip()) if text else []


class _Writer:
    def __init__(self, seed):
        self.random, self.used, self.labels = random.Random(seed), {}, 0
        # Each program leaves most kinds of variable out, so that the rest meet more often.
        self.banned = [f"{{{k}}}" for k in VARIABLES if k != "x" and self.random.random() < 0.45]

    def choose(self, templates):
        allowed = [x for x in templates if not any(kind in x for kind in self.banned)]
        return self.random.choice(allowed or templates)

    def variable(self, kind):
        name = f"{kind}{self.random.randrange(VARIABLES[kind][1])}"
        self.used[name] = kind
        return name

    def expanded(self, template, depth, nesting=0, looping=False):
        self.labels += 1
        same = self.variable("x") if "{x=}" in template else ""
        template = template.replace("@", f"_{self.labels}") if "\n" in template else template

        def filled(found):
            sort = found[1]
            if sort in ("body", "round", "case"):
                inside = looping or sort == "round"
                lines = self.statements(self.random.choice([1, 1, 2]), nesting + 1, inside)
                return textwrap.indent(lines, " " * (8 if sort == "case" else 4))
            if sort == "statement":
                return self.statements(1, _DEEPEST, looping)
            if sort == "leave":
                return self.random.choice(["return RESULT", *["break", "continue"] * 2 * looping])
            if sort in VARIABLES:
                return self.variable(sort)
            ends, others = map(_choices, EXPRESSIONS[sort])
            deeper = others and depth > 0 and self.random.random() < 0.6
            return self.expanded(self.choose(others if deeper else ends), depth - 1)

        text = re.sub(r"\{(\w+)\}", filled, template.replace("{x=}", same))
        return text.replace("{{", "{").replace("}}", "}")

    def statements(self, count, nesting=0, looping=False):
        def one():
            compound = nesting < _DEEPEST and self.random.random() < 0.45 / (1 + nesting)
            template = self.choose(COMPOUND if compound else _choices(SIMPLE))
            return self.expanded(template, self.random.choice([1, 1, 2]), nesting, looping)

        return "\n".join(one() for _ in range(count))


def program(seed):
    """The text of a function `method(u)` of three numbers, which returns a vector."""
    writer = _Writer(seed)
    body = writer.statements(writer.random.randint(1, 5))
    used = sorted(writer.used.items())
    first = [
        f"{k} = {writer.expanded(writer.choose(_choices(FIRST_VALUES[x])), 0)}" for k, x in used
    ]
    results = ["0", *(VARIABLES[kind][2].replace("#", name) for name, kind in used)]
    text = "\n".join([*first, body, "return RESULT"])
    text = text.replace("RESULT", f"flat({', '.join(results)})")
    return f"def method(u):\n{textwrap.indent(text, '    ')}\n"
