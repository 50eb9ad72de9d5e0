"""Parsing an expression into postfix order, by precedence climbing.

The grammar is that of Python's arithmetic. Python's own parser is recursive, and gives up on a long
sum or on deep brackets. Here a rule yields the rule that it would call, and one loop runs them all.
"""

from __future__ import annotations

import ast
import keyword
import re
import tokenize
from collections.abc import Iterator
from typing import Any, NamedTuple

_TOKEN = re.compile(rf"(?P<number>{tokenize.Number})|(?P<name>\$?\w+)|\*\*|//|[<>=!]=|\S")
_NOT, _COMPARISON, _SIGN = 3, 4, 7
_PRECEDENCE = {
    "or": 1,
    "and": 2,
    **dict.fromkeys(["<", "<=", ">", ">=", "==", "!="], _COMPARISON),
    **dict.fromkeys(["+", "-"], 5),
    **dict.fromkeys(["*", "/", "//", "%", "@"], 6),
    "**": 8,
}
_Rule = Iterator["_Rule"]


class Term(NamedTuple):
    """It takes the values of its operands from the top of a stack, and leaves its own there."""

    #: number, name, prefix, infix, compare, list, transpose, call, index or slice.
    kind: str
    #: The number, the name or the operators. For a slice, whether each of its parts is given.
    value: Any
    operands: int
    #: Where it stands in the text, with its operands.
    span: slice


def postfix(text: str) -> tuple[Term, ...]:
    """Each term after its operands. It raises SyntaxError if the text is no expression."""
    parser = _Parser(text)
    rules = [parser.bracketed("", 0, is_list=False)]
    while rules:
        if inner := next(rules[-1], None):
            rules.append(inner)
        else:
            rules.pop()
    return tuple(parser.terms)


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens, self._at = list(_TOKEN.finditer(text)), 0
        self._words = [*(token[0] for token in self._tokens), ""]
        self.terms: list[Term] = []

    @property
    def _next(self) -> str:
        return self._words[self._at]

    def _take(self, *words: str) -> str:
        """The next token, if it is one of these."""
        word = self._next if self._next in words else ""
        self._at += bool(word)
        return word

    def _emit(self, kind: str, value: Any, operands: int, first: int) -> None:
        span = slice(self._tokens[first].start(), self._tokens[self._at - 1].end())
        self.terms.append(Term(kind, value, operands, span))

    def _expression(self, least: int = 0) -> _Rule:
        """As far as the first operator whose precedence is below `least`."""
        first = self._at
        if sign := self._take("+", "-", *["not"] * (least <= _NOT)):
            yield self._expression(_NOT if sign == "not" else _SIGN)
            self._emit("prefix", sign, 1, first)
        else:
            yield self._operand()
        while (level := _PRECEDENCE.get(self._next, -1)) >= least:
            signs: list[str] = []
            while not signs or level == _PRECEDENCE.get(self._next) == _COMPARISON:
                signs.append(self._take(self._next))
                yield self._expression(_SIGN if signs == ["**"] else level + 1)
            kind, value = ("compare", signs) if level == _COMPARISON else ("infix", signs[0])
            self._emit(kind, value, len(signs) + 1, first)

    def _operand(self) -> _Rule:
        first, word = self._at, self._take(self._next)
        kind = word and self._tokens[first].lastgroup
        if word in ("(", "["):
            yield self.bracketed(")" if word == "(" else "]", first, is_list=word == "[")
        elif kind == "number":
            self._emit(kind, ast.literal_eval(word), 0, first)
        elif kind != "name" or keyword.iskeyword(word):
            raise SyntaxError
        elif self._take("("):
            yield self._items(")", "call", word, first)
        else:
            self._emit(kind, word, 0, first)
        while word := self._take("[", "."):
            if word == "[":
                yield self._items("]", "index", None, first)
            elif self._take("T"):
                self._emit("transpose", None, 1, first)
            else:
                raise SyntaxError

    def bracketed(self, closer: str, first: int, is_list: bool) -> _Rule:
        """A list, or else one expression in round brackets or in none."""
        if self._next == closer == "":
            raise SyntaxError
        yield self._items(closer, "list", None, first)
        if not is_list and self.terms[-1].operands == 1:
            has_comma = self._words[self._at - 1 - bool(closer)] == ","
            self.terms[-1:] = self.terms[-1:] * has_comma

    def _items(self, closer: str, kind: str, value: Any, first: int) -> _Rule:
        items = 0
        while self._next != closer or (kind == "index" and not items):
            yield self._subscript() if kind == "index" else self._expression()
            items += 1
            if self._next != closer and not self._take(","):
                raise SyntaxError
        self._take(closer)
        last = self.terms[-1] if (kind, items) == ("index", 1) else None
        if last and last.kind == "list" and self._tokens[0].string[last.span.start] == "(":
            # As in Python, x[(0, 1)] is x[0, 1].
            items = self.terms.pop().operands
        self._emit(kind, value, items + (kind == "index"), first)

    def _subscript(self) -> _Rule:
        first, given = self._at, list[bool]()
        while not given or (len(given) < 3 and self._take(":")):
            given.append(self._next not in (":", ",", "]"))
            if given[-1]:
                yield self._expression()
        if given == [False]:
            raise SyntaxError
        if len(given) > 1:
            self._emit("slice", given, sum(given), first)
