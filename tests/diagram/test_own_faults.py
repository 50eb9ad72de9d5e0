"""A fault in a user's code is worded with its place; one of our own is never taken for that."""

import pytest

import estiflow
from estiflow.core.block import DEFINED
from estiflow.diagram import flatten
from estiflow.diagram.values import Scope

GAIN = "{dt: 1, inputs: [u], blocks: {k: {type: %s, gain: 2, in: u}}, outputs: {y: k}}"


@pytest.mark.parametrize(
    ("owner", "name"),
    [(flatten, "declaration"), (flatten, "_check_it_can_move"), (Scope, "trail")],
)
def test_our_own_bug_in_loading_is_not_blamed_on_the_diagram(load, monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, lambda *_: {}["our bug"])
    with pytest.raises(KeyError, match="our bug"):
        load(GAIN % "gain").check()


@pytest.mark.parametrize(
    ("kind", "bounds", "words"),
    [
        (float, {}, "ZeroDivisionError"),
        (type("Odd", (), {}), {}, "Odd"),
        (float, {"ge": "0"}, "bounds"),
    ],
)
def test_a_fault_in_a_users_block_is_worded(refusal, kind, bounds, words):
    class Misdeclared(estiflow.Block):
        gain: kind = estiflow.param(**bounds)

        def setup(self):
            self.inverse = 1 / (self.gain - 2)

        def output(self, u):
            return u

    try:
        message = refusal(GAIN % "misdeclared")
    finally:
        del DEFINED["misdeclared"]
    assert message.startswith("d.yaml:1:") and words in message
