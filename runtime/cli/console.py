"""What the verbs print. Results go to standard output, and everything else to standard error."""

from __future__ import annotations

import errno
import io
import json
import math
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from typing import Any, NoReturn, TextIO, cast

from ..app.progress import note
from ..core.table import Tabular
from ..core.text import printable
from ..study.summary import Estimate, Verdict


def prepare_channels() -> None:
    """A file or a pipe gets UTF-8, since the locale's code page may have no Greek letters."""
    for channel in (sys.stdout, sys.stderr):
        if isinstance(channel, io.TextIOWrapper):
            kept = channel.isatty() or channel.encoding.lower().startswith("utf")
            channel.reconfigure(encoding=None if kept else "utf-8", errors="replace")


class _Results:
    """Standard output, which ends the command with its cause if it cannot be written."""

    def __init__(self, channel: TextIO) -> None:
        self._channel = channel

    def __getattr__(self, name: str) -> Any:
        return getattr(self._channel, name)

    def write(self, text: str) -> int:
        try:
            return self._channel.write(text)
        except OSError as error:
            self._stop(error)

    def flush(self) -> None:
        try:
            self._channel.flush()
        except OSError as error:
            self._stop(error)

    def _stop(self, error: OSError) -> NoReturn:
        # Python would try again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), self._channel.fileno())
        # The reader of a pipe may leave early, as `head` does. Windows calls that EINVAL.
        if error.errno == errno.EPIPE or (sys.platform == "win32" and error.errno == errno.EINVAL):
            sys.exit(1)
        note(f"standard output: cannot write the results: {error.strerror or error}")
        sys.exit(2)


@contextmanager
def checked_output() -> Iterator[None]:
    """Meanwhile, and at the end, a failure to write to standard output is reported."""
    with redirect_stdout(sys.stdout and cast(TextIO, _Results(sys.stdout))):
        try:
            yield
        finally:
            if sys.stdout:
                sys.stdout.flush()


def say(text: str = "") -> None:
    print(printable(text))


def show(answer: Tabular, wrap: bool = False) -> None:
    """Only prose is wrapped, and only for a terminal; a number is never cut short."""
    width = None if wrap and sys.stdout.isatty() else 10_000
    for part in answer.shown():
        print(printable(part) if isinstance(part, str) else part.text(width))


def attributes(answer: object, names: str) -> dict[str, Any]:
    return {name: getattr(answer, name) for name in names.split()}


def scores(metrics: Mapping[str, Estimate], met: Mapping[str, Verdict]) -> dict[str, Any]:
    """The keys of a case, or of a point of a sweep, that hold its statistics."""
    figures = "mean ci95 median p5 p95 min max worst_run"
    counts = "passed runs holds failing_run share interval"
    return {
        "metrics": {name: attributes(one, figures) for name, one in metrics.items()},
        "requirements": {name: attributes(one, counts) for name, one in met.items()},
    }


def print_json(value: Any) -> None:
    """JSON has no NaN, so a number that is not finite becomes null."""

    def plain(item: Any) -> Any:
        item = item.tolist() if hasattr(item, "tolist") else item
        if isinstance(item, dict):
            return {key: plain(inner) for key, inner in item.items()}
        if isinstance(item, list | tuple):
            return [plain(inner) for inner in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    print(json.dumps(plain(value), indent=2))
