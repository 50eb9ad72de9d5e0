"""Writing a file, or a set of files, so that a failure leaves the earlier ones as they were."""

from __future__ import annotations

import os
import re
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from itertools import combinations
from pathlib import Path
from typing import BinaryIO

from .errors import DataError

IMAGES = (".png", ".svg", ".pdf")
#: Windows takes these for devices, whatever follows the dot.
_DEVICES = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³]) *\.", re.IGNORECASE)


_FOLDER = ContextVar[Path | None]("folder", default=None)


@contextmanager
def confined(folder: Path) -> Iterator[None]:
    """Meanwhile, no subsystem or recording is read and no file is written outside this folder."""
    token = _FOLDER.set(Path(os.path.realpath(folder)))
    try:
        yield
    finally:
        _FOLDER.reset(token)


def check_reach(path: Path) -> None:
    folder = _FOLDER.get()
    if folder and ("\0" in str(path) or not Path(os.path.realpath(path)).is_relative_to(folder)):
        raise DataError(f"{path}: the editor keeps to the diagram's folder, and this is outside it")


@contextmanager
def replacing(path: Path, others: Mapping[Path, bytes] = {}) -> Iterator[BinaryIO]:
    """A temporary file that takes the place of `path` once it is complete.

    `others`, which may be filled meanwhile, are replaced with it: all of them, or none.
    """
    staged: list[tuple[Path, Path, Path]] = []
    with ExitStack() as cleanup:
        with _staging(path, staged, cleanup) as file:
            yield file
        for other, content in others.items():
            with _staging(other, staged, cleanup) as file:
                file.write(content)
        # The first goes last, and in one rename, so it is never absent and needs no backup.
        with ExitStack() as rollback:
            for name, temporary, target in reversed(staged):
                with _wording(name):
                    if name is not path and target.exists():
                        backup = target.replace(temporary.with_suffix(".old"))
                        rollback.callback(_restore, backup, name, target)
                    elif name is not path:
                        rollback.callback(_remove, target)
                    temporary.replace(target)
            rollback.pop_all()
        for _, temporary, _ in staged:
            _remove(temporary.with_suffix(".old"))


@contextmanager
def _staging(
    path: Path, staged: list[tuple[Path, Path, Path]], cleanup: ExitStack
) -> Iterator[BinaryIO]:
    check_reach(path)
    _check_name(path)
    target = Path(os.path.realpath(path))
    temporary = target.parent / f".{target.name[:50]}.{os.urandom(4).hex()}.tmp"
    with _wording(path):
        if path.exists() and not path.is_file():
            # A device or a pipe is written to, never replaced.
            with path.open("wb") as file:
                yield file
            return
        cleanup.callback(_remove, temporary)
        with temporary.open("xb") as file:
            if target.exists():
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        staged.append((path, temporary, target))


@contextmanager
def _wording(path: Path, failure: str = "cannot write the file") -> Iterator[None]:
    try:
        yield
    except OSError as error:
        # Windows lets no one replace a file that a spreadsheet or a viewer has open.
        held = sys.platform == "win32" and isinstance(error, PermissionError) and path.is_file()
        cause = f"{error.strerror or error}{'; close any program that has it open' * held}"
        raise DataError(f"{path}: {failure}: {cause}") from None


def _restore(backup: Path, path: Path, target: Path) -> None:
    with _wording(path, f"cannot put the earlier file back from {backup.name}"):
        backup.replace(target)


def _remove(path: Path) -> None:
    with suppress(OSError):
        try:
            path.unlink()
        except PermissionError:
            # Windows does not remove a file that is read-only.
            path.chmod(stat.S_IWRITE)
            path.unlink()


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Replace all of them, or none."""
    for path, content in list(contents.items())[:1]:
        with replacing(path, {k: x for k, x in contents.items() if k != path}) as file:
            file.write(content)


def write_file(path: Path, content: bytes) -> None:
    write_files({path: content})


def check_target(path: Path, suffixes: Iterable[str], sources: Iterable[Path | None] = ()) -> None:
    """Refuse, before any work is done, an output that could not or should not be written."""
    check_reach(path)
    if path.suffix.lower() not in suffixes:
        raise DataError(f"{path}: the name must end in one of {', '.join(suffixes)}")
    _check_name(path)
    try:
        if not path.parent.is_dir():
            raise DataError(f"{path}: there is no folder {str(path.parent)!r}")
        if path.is_dir():
            raise DataError(f"{path}: this is a folder")
    except OSError as error:
        raise DataError(f"{path}: cannot write the file: {error.strerror}") from None
    if any(one and _same(path, one) for one in sources):
        raise DataError(f"{path}: this is an input of the command; choose another name")


def _check_name(path: Path) -> None:
    """Windows would report no fault, but write to a device or, after a colon, a hidden stream."""
    if sys.platform == "win32":
        if _DEVICES.match(path.name):
            raise DataError(f"{path}: Windows keeps this name for a device; choose another name")
        if mark := re.search(r'[<>:"|?*\0-\x1f]', path.name):
            raise DataError(f"{path}: Windows allows no {mark[0]!r} in a name; choose another name")


def check_distinct(targets: Iterable[Path]) -> None:
    for first, second in combinations(targets, 2):
        if _same(first, second):
            raise DataError(f"{second}: this is the same file as {first}; choose another name")


def _same(first: Path, second: Path) -> bool:
    """Whether two names lead to one file, or will once it is written."""
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)
