"""Finding a C compiler, and building with it in the words that it understands."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from ..core.errors import Error, RunError
from ..core.files import write_file

FLAGS = ("-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-O1")
#: Hidden symbols keep two FMUs of one name from calling each other's `step`.
_LIBRARY_FLAGS = ("-std=c99", "-O2", "-fvisibility=hidden")
#: /Brepro leaves the time out of the binary.
_MICROSOFT_FLAGS = ("/nologo", "/std:c11", "/O2", "/fp:precise", "/Brepro")
_CL = re.compile(r"(^|[\\/-])cl(-\d+)?(\.exe)?$", re.IGNORECASE)
_USUAL = ("cc", "gcc", "clang", "cl", "clang-cl")
#: How each system shows in a target's triple, or in `sys.platform`.
_SYSTEMS = {
    "windows": "mingw|windows|win32|cygwin|msys",
    "darwin": "darwin|macos",
    "linux": "linux(?!-android)",
}
_LIBRARY_SUFFIXES = {"windows": ".dll", "darwin": ".dylib"}
#: From its arguments and its standard input, what a program prints.
Executable = Callable[[Sequence[str], bytes], bytes]


@dataclass(frozen=True)
class Compiler:
    """A C compiler's command line."""

    command: tuple[str, ...]
    #: The triple of the machine that it builds for, which need not be this one.
    target: str
    #: It takes the options of cl.exe.
    microsoft: bool = False

    @property
    def system(self) -> str | None:
        return next((k for k, marks in _SYSTEMS.items() if re.search(marks, self.target)), None)

    def library(self, files: Mapping[str, str], stem: str, macro: str) -> tuple[str, bytes]:
        """The name and the content of a shared library, built with this macro defined."""
        name = stem + _LIBRARY_SUFFIXES.get(self.system or "", ".so")
        with self._built(files, name, macro, shared=True) as path:
            return name, path.read_bytes()

    @contextmanager
    def executable(self, files: Mapping[str, str | bytes], what: str) -> Iterator[Executable]:
        def run(arguments: Sequence[str], given: bytes) -> bytes:
            try:
                return _output(_call([str(path), *arguments], path.parent, given), what)
            except OSError as error:
                raise Error(
                    f"the program that {self.command[0]} built for {self.target} cannot run here "
                    f"({error.strerror}); name a compiler for this machine in the variable CC"
                ) from None

        # Windows needs the suffix, and no other system minds it.
        with self._built(files, "program.exe", "_CRT_SECURE_NO_WARNINGS", shared=False) as path:
            yield run

    def _options(self, name: str, macro: str, shared: bool) -> tuple[list[str], list[str]]:
        """Those that a build cannot do without, and those to give if the compiler takes them."""
        # Fused arithmetic would round otherwise than the engines do.
        unfused = "-ffp-contract=off"
        if self.microsoft:
            clang = [f"/clang:{unfused}"] if "clang" in " ".join(self.command) else []
            return [f"/D{macro}", *["/LD"] * shared, f"/Fe{name}"], [*_MICROSOFT_FLAGS, *clang]
        wanted = [*(_LIBRARY_FLAGS if shared else FLAGS), unfused]
        if self.system != "windows":
            wanted += ["-fPIC" if shared else "-ldl", "-lm"]
        elif "msvc" in self.target:
            wanted += ["-Wl,/Brepro"]
        else:
            # The importer's machine has no libgcc.
            wanted += ["-static-libgcc", "-Wl,--no-insert-timestamp"] * shared
        return [f"-D{macro}", *["-shared"] * shared, "-o", name], wanted

    @contextmanager
    def _built(
        self, files: Mapping[str, str | bytes], name: str, macro: str, shared: bool
    ) -> Iterator[Path]:
        needed, wanted = self._options(name, macro, shared)
        units = [file for file in files if file.endswith(".c")]
        # On Windows, a virus scanner may still hold the new binary.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
            folder = Path(temporary)

            def build(units: list[str], flags: list[str]) -> subprocess.CompletedProcess[bytes]:
                return _call([*self.command, *units, *flags, *needed], folder)

            for file, text in files.items():
                write_file(folder / file, text.encode() if isinstance(text, str) else text)
            done = build(units, wanted)
            if done.returncode:
                write_file(folder / "_trial.c", b"int main(void) { return 0; }\n")
                taken = [flag for flag in wanted if not build(["_trial.c"], [flag]).returncode]
                if taken and taken != wanted:
                    done = build(units, taken)
            _output(done, f"compiling with {self.command[0]}", with_stdout=True)
            if not (folder / name).is_file():
                raise Error(f"{self.command[0]} wrote no {name}; name another compiler in CC")
            yield folder / name


def compiler() -> Compiler:
    """The one that the variable CC names, or else the first of the usual ones."""
    named = os.environ.get("CC", "").strip()
    command = _command(named)
    if not command:
        command = next(filter(None, map(_command, _USUAL)), ())
        fault = f"CC is {named}, but there is no such program"
        if not command:
            advice = "install gcc, clang or Visual Studio's cl, or name one in the variable CC"
            raise Error(f"{fault if named else 'this needs a C compiler'}: {advice}")
        if named:
            warnings.warn(f"{fault}; {command[0]} is used instead", stacklevel=2)
    # A launcher, such as sccache, may stand before the compiler.
    programs = takewhile(lambda word: not word.startswith("-"), command)
    if "--driver-mode=cl" in command or any(map(_CL.search, programs)):
        return Compiler(command, "windows-msvc", microsoft=True)
    try:
        done = _call([*command, "-dumpmachine"])
    except OSError as error:
        raise Error(f"{command[0]} cannot run ({error.strerror}); name another in CC") from None
    if b"Microsoft (R)" in done.stderr:
        return Compiler(command, "windows-msvc", microsoft=True)
    triple = re.fullmatch(rb"\s*([\w.]+-[\w.-]+)\s*", done.stdout)
    return Compiler(command, triple[1].decode() if triple else sys.platform)


def _command(text: str) -> tuple[str, ...]:
    """A program's full path and its arguments; empty if there is no such program.

    A backslash is kept unless it escapes a space or a quote, and a path's spaces need no quotes.
    """
    readings = [text.split()]
    with suppress(ValueError):
        words = shlex.split(re.sub(r"""\\(?![ "'])""", "\0", text))
        readings.insert(0, [word.replace("\0", "\\") for word in words])
    for words in readings:
        for count in range(1, len(words) + 1):
            if found := shutil.which(" ".join(words[:count])):
                return str(Path(found).absolute()), *words[count:]
    return ()


def _call(
    command: list[str], folder: Path | None = None, given: bytes = b""
) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run(command, cwd=folder, input=given, capture_output=True)


def _output(
    done: subprocess.CompletedProcess[bytes], what: str, with_stdout: bool = False
) -> bytes:
    """cl.exe writes its errors to standard output."""
    if done.returncode:
        said = (done.stdout * with_stdout + done.stderr).decode(errors="replace").strip()
        raise RunError(f"{what} failed:\n{said[:2000] or f'exit code {done.returncode}'}")
    return done.stdout
