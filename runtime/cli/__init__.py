"""The command. Exit 0 is success, 1 a failed run, 2 bad input and 3 a failed requirement."""

from __future__ import annotations

import atexit
import gc
import sys
import warnings
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from ..app.progress import note
from ..core.errors import Error, RunError
from ..core.version import __version__
from .console import checked_output, prepare_channels

#: Each verb's module and function. Typer is slow to read them, so it gets only those it needs.
_VERBS = {
    **{verb: (verb, "command") for verb in ("run", "check", "render", "edit")},
    "import": ("importing", "command"),
    **{verb: ("library", verb) for verb in ("graphs", "blocks", "new", "schema")},
    **{
        verb: (verb, "command")
        for verb in "probe inspect sweep thresholds fit tune linearize stream export".split()
    },
}


def _app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback(invoke_without_command=True)(_top)
    for verb in _VERBS.keys() & arguments[:1] or _VERBS:
        module, function = _VERBS[verb]
        app.command(verb)(getattr(import_module(f".{module}", __name__), function))
    return app


def _top(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Design state estimators as block diagrams, and run them as native code.

    Start with: estiflow run wce_sine
    """
    if version or context.invoked_subcommand is None:
        print(f"estiflow {__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: list[str] | None = None) -> None:
    prepare_channels()
    if arguments is None:
        # Left to find them itself on Windows, Typer would expand $name, %name% and wildcards.
        arguments = [_with_home(word) for word in sys.argv[1:]]
        # The process is ours, and most of its objects last as long as it does. Searching them for
        # garbage would take a tenth of a short run, much of that on the way out.
        gc.freeze()
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    try:
        with checked_output(), warnings.catch_warnings():
            # A verb may load its diagram several times. A stream's warnings must not pile up.
            once = lru_cache(256)(note)
            warnings.showwarning = lambda message, *_, **__: once(f"warning: {message}")
            _app(arguments)(arguments, prog_name="estiflow")
    except Error as error:
        note(str(error))
        sys.exit(1 if isinstance(error, RunError) else 2)
    except MemoryError:
        note("there is not enough memory for this")
        sys.exit(1)


def _with_home(word: str) -> str:
    """The shells of Windows leave ~ to the program."""
    at_home = sys.platform == "win32" and word.startswith(("~/", "~\\"))
    return str(Path.home() / word[2:]) if at_home else word
