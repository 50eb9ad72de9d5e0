"""Arithmetic written as text. It is parsed and walked here, and never given to `eval`."""

from __future__ import annotations

import ast
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from . import limits
from .arithmetic import CONSTANTS, FUNCTIONS, OPERATORS, PREFIXES, check_rising, stack, whole_number
from .building import is_symbol
from .errors import BlockError, describe, suggest
from .postfix import Term, postfix

#: The dot of MATLAB's `.*`, `./` and `.^`.
_DOTTED = r"\.(?=[*/^])"
_INSTEAD = {
    "transpose": "; the transpose is .T, as in $A.T",
    "dot": "; the matrix product is @",
}


@lru_cache(maxsize=4096)
def _parse(text: str) -> tuple[str, tuple[Term, ...], tuple[str, ...]]:
    """The text as it is parsed, its checked terms, and the names that it reads."""
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise BlockError(f"the expression is over {limits.EXPRESSION_CHARACTERS:,} characters")
    source = re.sub(_DOTTED, "", " ".join(text.partition("#")[0].split())).replace("^", "**")
    try:
        terms = postfix(source)
    except SyntaxError:
        raise BlockError(f"{text!r} {_syntax_fault(text, source)}") from None
    for name in (term.value for term in terms if term.kind == "call"):
        if name.startswith("$") or name in ("x", "u"):
            raise BlockError(f"{name} is no function; its first element is {name}[0]")
        if name not in FUNCTIONS:
            raise BlockError(
                f"no function {name!r}{_INSTEAD.get(name) or suggest(name, FUNCTIONS)}"
            )
    return source, terms, tuple(dict.fromkeys(x.value for x in terms if x.kind == "name"))


def _syntax_fault(text: str, source: str) -> str:
    with (
        suppress(SyntaxError, ValueError, RecursionError, MemoryError),
        warnings.catch_warnings(action="ignore"),
    ):
        ast.parse(re.sub(r"\$(?=\w)", "_", source), mode="eval")
        return "is not arithmetic; " + (
            "join comparisons with the words 'and' and 'or'"
            if re.search("[<>=].*[&|].*[<>=]", source)
            else "a diagram cannot hold Python code"
        )
    hint = ""
    if text.count("(") != text.count(")"):
        hint = "; its brackets do not pair up (inside {...} or [...], put it in quotes)"
    elif re.search(r"[\w)\]]'", text):
        hint = "; the transpose is .T, as in $A.T, and outer($b, $b) is b bᵀ for a vector"
    elif re.search(r"%\s*[^\W\d]", text):
        hint = "; a comment starts with #, not %"
    elif re.search(r"[\d.]\s+-?[\d.]|;", text):
        hint = "; separate numbers with commas, and write a matrix as [[1, 2], [3, 4]]"
    return f"is not a number or an expression{hint}"


#: What a term costs for each operand, in products of matrices of that operand's size.
_MATRIX_WORK = {"@": 0.45, "inv": 1, "pinv": 10, "expm": 10}


@dataclass
class _Evaluation:
    """A stack machine, with its cost so far, and what it has met that MATLAB reads otherwise."""

    source: str
    names: Mapping[str, Any]
    #: As it was written. Empty where the values may be symbols, which cannot be looked at.
    text: str = ""
    work: float = 0
    doubts: list[str] = field(default_factory=list)

    def run(self, terms: tuple[Term, ...]) -> Any:
        values: list[Any] = []
        makers: list[Term] = []
        for term in terms:
            start = len(values) - term.operands
            for value in values[start:]:
                if (size := getattr(value, "size", 1)) > 1000:
                    self.work += size**1.5 * _MATRIX_WORK.get(str(term.value), 0) + 20 * size
                    if self.work > limits.EXPRESSION_WORK:
                        raise BlockError("the expression takes too much work")
            values[start:] = [self._apply(term, values[start:], makers[start:])]
            makers[start:] = [term]
        return values[0]

    def _apply(self, term: Term, values: list[Any], makers: list[Term]) -> Any:
        """The term's value, from its operands' values and the terms that made them."""
        what = term.value
        match term.kind:
            case "number":
                return np.complex128(what) if isinstance(what, complex) else np.float64(what)
            case "name":
                if what not in self.names:
                    raise BlockError(f"unknown name {what!r}{suggest(what, self.names)}")
                return self.names[what]
            case "infix":
                self._watch(what, makers, *values)
                if what == "@":
                    _refuse_a_scalar(makers, *values)
                return OPERATORS[what](*values)
            case "prefix":
                return PREFIXES[what](*values)
            case "compare":
                tests = (OPERATORS[sign](*values[i : i + 2]) for i, sign in enumerate(what))
                return reduce(OPERATORS["and"], tests)
            case "list":
                return stack(values)
            case "transpose":
                return np.transpose(*values)
            case "slice":
                ends = map(whole_number, values)
                return slice(*(next(ends) if given else None for given in what))
            case "index":
                whole, *indices = values
                index = tuple(x if isinstance(x, slice) else whole_number(x) for x in indices)
                try:
                    return np.atleast_1d(whole)[index if len(index) > 1 else index[0]]
                except IndexError:
                    where = f"{self.source[term.span]} is outside {describe(np.shape(whole))}"
                    raise BlockError(f"{where}; indices count from 0", _port(makers[0])) from None
        try:
            return FUNCTIONS[what](*values)
        except TypeError:
            raise BlockError(f"wrong arguments for {what}()") from None

    def _watch(self, sign: str, makers: list[Term], left: Any, right: Any) -> None:
        if not self.text or np.size(left) < 2 or sign not in ("*", "@", "**"):
            return
        if np.ndim(left) == np.ndim(right) == 1 and makers[1].kind == "transpose":
            before, name = (self.source[x.span] for x in makers)
            name = name.removesuffix("T").strip(" .()")
            if "@" not in before and name in re.findall(r"\$?\w+", before):
                raise BlockError(
                    f"{name} is flat, so .T leaves it as it is; write outer({name}, {name}) "
                    f"for a matrix, or {name} @ {name} for a number"
                )
        if re.search(_DOTTED, self.text):
            return
        if sign == "**" and "^" in self.text and _is_full(left):
            self.doubts.append("^ works on each element; write .^ to say so, or use @ or inv()")
        alike = sign == "*" and np.shape(left) == np.shape(right)
        if alike and (_is_full(left) or _is_full(right)):
            self.doubts.append("* works on each element; write .* to say so, or use @")


def _is_full(value: Any) -> bool:
    """Whether it is square, and not diagonal: for diagonal matrices, both readings agree."""
    square = np.ndim(value) == 2 and len(value) == value.shape[1]
    return bool(square and np.count_nonzero(value) > np.count_nonzero(np.diag(value)))


def _port(term: Term) -> str:
    """The term's name, if it is a name and no parameter's."""
    return term.value if term.kind == "name" and not term.value.startswith("$") else ""


def _refuse_a_scalar(makers: list[Term], left: Any, right: Any) -> None:
    """With the shape that it should have, to which a signal round a loop may yet grow."""
    for side, value, size in (
        (makers[1], right, np.shape(left)[-1:]),
        (makers[0], left, np.shape(right)[:1]),
    ):
        if size and not np.ndim(value) and _port(side):
            shapes = describe(np.shape(left)), describe(np.shape(right))
            raise BlockError("cannot multiply {} by {}".format(*shapes), _port(side), size)


class Formula:
    """A parsed expression. Call it with a value for each of its `names`.

    As a block's parameter, it arrives with each `$name` already bound to its value.
    """

    def __init__(self, text: str, params: Mapping[str, Any] | None = None) -> None:
        self.text = text
        self._source, self._terms, used = _parse(text)
        self.names = tuple(name for name in used if not name.startswith("$"))
        self.params = tuple(name[1:] for name in used if name.startswith("$"))
        self.bound = {name: np.float64(value) for name, value in CONSTANTS.items()}
        self.bound |= {f"${name}": value for name, value in (params or {}).items()}

    def __call__(self, /, **values: Any) -> Any:
        return _Evaluation(self._source, self.bound | values).run(self._terms)

    def constant(self) -> tuple[Any, list[str]]:
        """The value where there are no names, and how it may differ from what was meant."""
        text = "" if any(map(is_symbol, self.bound.values())) else self.text
        evaluation = _Evaluation(self._source, self.bound, text)
        return evaluation.run(self._terms), evaluation.doubts

    def check_tables(self) -> None:
        """Refuse the points of an `interp` that do not rise, where they read no name."""
        makers: list[Term] = []
        for term in self._terms:
            if (term.kind, term.value, term.operands) == ("call", "interp", 3):
                points = postfix(source := self._source[makers[-2].span])
                if all(x.value in self.bound for x in points if x.kind == "name"):
                    check_rising(_Evaluation(source, self.bound).run(points))
            makers[len(makers) - term.operands :] = [term]

    def __repr__(self) -> str:
        return self.text
