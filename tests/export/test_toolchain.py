"""Compilers of other platforms. Stand-ins refuse what the real ones do, and pass the rest to cc."""

import json
import shutil
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from estiflow.export.binaries import folders
from support import posix_only, tool

pytestmark = posix_only
SUM = "{dt: 0.01, inputs: [u], blocks: {total: {type: integrator, in: u}}, outputs: {y: total}}"
STAND_IN = """#!{python}
import json, re, subprocess, sys
words = sys.argv[1:]
if words[-1:] == ["-dumpmachine"] and {target!r}:
    sys.exit(print({target!r}))
print(json.dumps(words), file=open({log!r}, "a"))
for word in words:
    if re.fullmatch({refused!r}, word):
        print("D8021: invalid option", word)
        sys.exit(2)
name = next((word[3:] for word in words if word[:3] == "/Fe"), "") or words[words.index("-o") + 1]
if {header!r} and {{"-shared", "/LD"}} & set(words):
    sys.exit(not open(name, "wb").write({header!r}))
kept = [word for word in words if re.fullmatch(r".*[.]c|-shared|-DFMI2.*", word)]
sys.exit(subprocess.call([{cc!r}, *kept, "-fPIC", "-lm", "-o", name]))
"""


def elf(machine, bits=64, order="<"):
    start = b"\x7fELF" + bytes([bits // 32, 1 + (order == ">")])
    return start.ljust(18, b"\0") + struct.pack(f"{order}H", machine)


def pe(machine):
    return b"MZ".ljust(60, b"\0") + struct.pack("<I4sH", 64, b"PE", machine)


@pytest.fixture
def stand_in(monkeypatch, write):
    """Make CC a stand-in. Returns a function that gives the words of each build."""
    cc, log = shutil.which(tool("cc")), Path("log").resolve()

    def stand_in(name, target="", refused="", header=b"", as_cc=None):
        given = {"target": target, "refused": refused, "header": header}
        text = STAND_IN.format(python=sys.executable, cc=cc, log=str(log), **given)
        write(text, name).chmod(0o755)
        monkeypatch.setenv("CC", as_cc or f"./{name}")
        return lambda: [json.loads(line) for line in log.read_text().splitlines()]

    return stand_in


@pytest.fixture
def export(cli, write):
    return lambda *flags: cli("export", write(SUM), *flags)


def binaries():
    return [name for name in zipfile.ZipFile("d.fmu").namelist() if name.startswith("binaries")]


@pytest.mark.parametrize(
    ("name", "as_cc", "first"),
    [
        (r"bin/C:\mingw\gcc", r"bin/C:\mingw\gcc -IC:\include", [r"-IC:\include"]),
        ("Program Files/gcc", "Program Files/gcc", []),
        ("Program Files/gcc", "Program Files/gcc -m64", ["-m64"]),
        (r"a b/c\gcc", r'"a b/c\gcc" "-DX=a b"', ["-DX=a b"]),
        ("a b/gcc", r"a\ b/gcc '-DX=a b'", ["-DX=a b"]),
        ("O'Brien/gcc", "O'Brien/gcc -I /opt/cl", ["-I", "/opt/cl"]),
    ],
)
def test_cc_keeps_its_backslashes_and_spaces(stand_in, export, name, as_cc, first):
    builds = stand_in(name, "x86_64-linux-gnu", as_cc=as_cc)
    outcome = export("--verify")
    assert (outcome.code, outcome.err) == (0, "")
    assert builds()[0][: len(first)] == first
    assert "-std=c99" in builds()[0]


@pytest.mark.parametrize(
    ("name", "target", "refused"),
    [
        ("cl.exe", "", "-.*|/clang.*"),
        ("CL.EXE", "", "-.*"),
        ("clang-cl", "x86_64-pc-windows-msvc", "-.*"),
        ("clang", "x86_64-pc-windows-msvc", "-fPIC|-lm|/.*|-static-libgcc"),
        ("gcc", "x86_64-w64-mingw32", "-fPIC|/.*"),
    ],
)
def test_compilers_for_windows_get_their_own_options(stand_in, export, name, target, refused):
    builds = stand_in(name, target, refused, pe(0x8664))
    for outcome in (export("--verify"), export("--to", "fmu")):
        assert (outcome.code, outcome.err) == (0, "")
    assert len(builds()) == 2, "no option was refused"
    assert binaries() == ["binaries/win64/d.dll"]


def test_cl_is_found_without_cc(stand_in, export, monkeypatch):
    stand_in("bin/cl", refused="-.*", header=pe(0xAA64))
    monkeypatch.delenv("CC")
    monkeypatch.setenv("PATH", str(Path("bin").resolve()))
    assert export("--to", "fmu").code == 0
    assert binaries() == ["binaries/aarch64-windows/d.dll"]


def test_an_option_that_any_other_compiler_refuses_is_left_out(stand_in, export):
    builds = stand_in("odd", refused="-fPIC|-lm|-pedantic|-dumpmachine")
    assert export("--verify", "--to", "fmu").code == 0
    assert "-O2" in [words for words in builds() if "-shared" in words][-1]
    assert len(binaries()) == 1


def test_faults_of_a_compiler_are_worded(stand_in, export, write, monkeypatch):
    stand_in("cl", refused=r".*\.c")
    outcome = export("--verify")
    assert outcome.code == 1
    assert "D8021" in outcome.err

    monkeypatch.setenv("CC", "no-such-gcc")
    assert "CC is no-such-gcc, but there is no such program" in export("--verify").err

    write('#!/bin/sh\nfor last; do :; done; echo MZ >"./$last"; chmod +x "./$last"', "cross")
    Path("cross").chmod(0o755)
    monkeypatch.setenv("CC", "./cross")
    outcome = export("--verify")
    assert outcome.code == 2
    assert "cannot run here" in outcome.err


@pytest.mark.parametrize(
    ("target", "header", "expected"),
    [
        ("aarch64-linux-gnu", elf(183), ["binaries/aarch64-linux/d.so"]),
        ("x86_64-linux-gnu", elf(3, 32), ["binaries/linux32/d.so"]),
        (
            "arm64-apple-darwin23",
            b"\xcf\xfa\xed\xfe\x0c\0\0\1",
            ["binaries/aarch64-darwin/d.dylib"],
        ),
        ("x86_64-unknown-freebsd14", elf(62), []),
        ("aarch64-linux-android", elf(183), []),
        ("s390x-linux-gnu", elf(22, order=">"), []),
    ],
)
def test_a_binary_is_filed_under_what_it_was_built_for(stand_in, export, target, header, expected):
    stand_in("gcc", target, header=header)
    outcome = export("--to", "fmu")
    assert (outcome.code, binaries()) == (0, expected)
    assert ("no binary" in outcome.err) == (not expected)


def test_the_folders_of_other_binaries():
    assert folders(elf(40, 32), "linux") == ["aarch32-linux"]
    assert folders(elf(21, order=">"), "linux") == ["ppc64-linux"]
    assert folders(pe(0x14C), "windows") == ["win32"]
    universal = struct.pack(">II", 0xCAFEBABE, 2) + struct.pack(">I16xI16x", 0x1000007, 0x100000C)
    assert folders(universal, "darwin") == ["darwin64", "aarch64-darwin"]
    assert folders(b"MZ", "windows") == []


def test_mingw_makes_the_same_dll_each_time(export, monkeypatch):
    if not shutil.which(gcc := "x86_64-w64-mingw32-gcc"):
        pytest.skip("MinGW is not installed; make platforms installs it")
    monkeypatch.setenv("CC", gcc)
    assert export("--to", "fmu").code == 0
    library = zipfile.ZipFile("d.fmu").extract("binaries/win64/d.dll")
    dump = subprocess.check_output(["x86_64-w64-mingw32-objdump", "-p", library], text=True)
    assert "] fmi2DoStep" in dump
    content = Path(library).read_bytes()
    stamp = struct.unpack_from("<I", content, 60)[0] + 8
    assert content[stamp : stamp + 4] == bytes(4)
