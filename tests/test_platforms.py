"""What differs on Windows, macOS and ARM. Where this is none of them, they are imitated."""

import hashlib
import json
import ntpath
import os
import pickle
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from packaging.requirements import Requirement

import estiflow
from estiflow.app import saving
from estiflow.cli import main
from estiflow.core import files, text
from estiflow.diagram import catalog
from estiflow.engine.runner import Options
from estiflow.study import job, worker
from support import ROOT, assert_close, posix_only, tool

pytestmark = pytest.mark.quick
PART = "inputs: [u]\nblocks:\n  g: {{type: gain, gain: {}, in: u}}\noutputs: {{y: g}}\n"
OUTER = """
    dt: 1
    steps: 2
    params:
      part: {}
    blocks:
      one: {{type: constant, value: 1}}
      inner: {{type: $part, in: one}}
    outputs: {{y: inner}}
    metrics: {{size: {{type: rmse, in: inner}}}}
"""
WITHOUT = """
import sys
sys.modules[sys.argv.pop(1)] = None
from estiflow.cli import main
main()
"""


def python(*arguments, **variables):
    command = [sys.executable, *arguments]
    return subprocess.run(command, input=b"", capture_output=True, env=os.environ | variables)


def as_on_windows(monkeypatch, module):
    monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32"))


def packed(diagram, blocks=()):
    return job.pack(diagram._design, {}, job.Grid(["default"]), 0, "python", blocks)


def test_no_path_object_is_pickled(write, load):
    write(PART.format(3), "parts/a.yaml")
    diagram = load(OUTER.format("parts/a.yaml"))
    assert b"pathlib" not in pickle.dumps(packed(diagram))
    stored = pickle.dumps(diagram.run())
    assert b"pathlib" not in stored
    pickle.loads(stored).save("r.csv")
    assert json.loads(Path("r.csv.estiflow.json").read_bytes())["diagram"]["name"] == "d.yaml"


@pytest.mark.parametrize(
    ("written", "copied"),
    [
        (r"parts\a.yaml", "C:/work/parts/a.yaml"),
        (r"D:\lib\a.yaml", "D:/lib/a.yaml"),
        ("/lib/a.yaml", "C:/lib/a.yaml"),
        (r"\\host\share\a.yaml", "//host/share/a.yaml"),
    ],
)
def test_a_worker_finds_the_subsystems_of_a_job_from_windows(write, load, written, copied):
    write(PART.format(3), "a.yaml")
    sent = packed(load(OUTER.format("a.yaml")))
    sent.root, sent.path = catalog.read(write(OUTER.format(written)), []), "C:/work/d.yaml"
    sent.choices.files.copies = {copied: (copied, PART.format(5))}
    assert sent.run(job.Point("default"), Options())["y"].tolist() == [[5, 5]]


def test_a_worker_forgets_a_package_in_a_folder_with_backslashes(monkeypatch):
    package = SimpleNamespace(__path__=[r"C:\Temp\job\0\shapes"])
    monkeypatch.setitem(sys.modules, "shapes", package)
    worker._forget(r"C:\Temp\job")
    assert "shapes" not in sys.modules


def test_line_ends_do_not_change_the_release():
    for package in ("estiflow", "estiflow.blocks", "estiflow.graphs"):
        copy = Path("clone", *package.split("."))
        shutil.copytree(__import__(package, fromlist="_").__path__[0], copy, dirs_exist_ok=True)
    for file in [*Path("clone").rglob("*.py"), *Path("clone").rglob("*.yaml")]:
        file.write_bytes(b"\r\n".join(file.read_bytes().split(b"\n")).replace(b"\r\r", b"\r"))
    code = f"import sys; sys.path.insert(0, 'clone'); import {job.__name__} as j; "
    code += "from estiflow import blocks as b, graphs as g; "
    code += "assert all('clone' in m.__file__ for m in (j, b, g)); print(j.release())"
    done = python("-c", code)
    assert done.stdout.decode().strip() == job.release(), done.stderr


def test_a_result_is_restored_in_a_clone_with_other_line_ends(write, cli):
    write(PART.format(3), "a.yaml")
    write("t,u\n0,1\n1,2\n", "logs/u.csv")
    write("inputs: [u]\nblocks: {a: {type: a.yaml, in: u}}\noutputs: {y: a}\n")
    assert cli("run", "d.yaml", "--data", Path("logs/u.csv"), "--out", "r.csv").code == 0
    side = Path("r.csv.estiflow.json")
    record = json.loads(side.read_bytes())
    assert record["data_options"] == ["--data", "logs/u.csv"]
    assert (
        record["data"][0]["sha256"] == hashlib.sha256(Path("logs/u.csv").read_bytes()).hexdigest()
    )
    side.write_text(json.dumps(record | {"data_options": ["--data", r"logs\u.csv"]}))
    for file in map(Path, ("a.yaml", "logs/u.csv", "r.csv")):
        old = file.read_bytes()
        file.write_bytes(old.replace(b"\r", b"") if b"\r" in old else old.replace(b"\n", b"\r\n"))
    outcome = cli("new", "again.yaml", "--from", "r.csv")
    assert "warning" not in outcome.err
    assert outcome.out.split()[-2:] == ["--data", "logs/u.csv"]
    write("t,u\n0,1\n1,3\n", "logs/u.csv")
    assert "logs/u.csv has changed" in cli("new", "third.yaml", "--from", "r.csv").err


def test_backslashes_in_a_diagram_are_read_and_never_written(write, load):
    write(PART.format(3), "parts/a.yaml")
    write("t,u\n0,1\n1,2\n", "logs/u.csv")
    diagram = load(r"""
        inputs: [u]
        data: {file: logs\u.csv}
        blocks: {a: {type: parts\a.yaml, in: u}}
        outputs: {y: a}
    """)
    Path("out").mkdir()
    diagram.save("out/d.yaml")
    assert "\\" not in Path("out/d.yaml").read_text("utf-8")
    assert estiflow.load("out/d.yaml").run()["y"].tolist() == [3, 6]
    estiflow.Diagram(params={"p": PureWindowsPath(r"parts\a.yaml")}).save("p.yaml")
    assert "parts/a.yaml" in Path("p.yaml").read_text("utf-8")


@pytest.mark.parametrize("drive", ["C:", "D:"])
def test_saving_to_the_same_drive_and_to_another(write, load, monkeypatch, drive):
    write(PART.format(3), "parts/a.yaml")
    diagram = load(OUTER.format("parts/a.yaml"))

    def relpath(path, start):
        return ntpath.relpath(f"C:/work/{path}", f"{drive}/work/{start}")

    windows = SimpleNamespace(sep="\\", path=SimpleNamespace(relpath=relpath))
    monkeypatch.setattr(saving, "os", windows)
    Path("out").mkdir()
    diagram.save("out/d.yaml")
    expected = "./../parts/a.yaml" if drive == "C:" else Path("parts/a.yaml").resolve().as_posix()
    assert yaml.safe_load(Path("out/d.yaml").read_bytes())["params"]["part"] == expected


def on_a_drive(name):
    """A path with a drive's colon. Away from Windows, the drive is a folder."""
    return Path(name).resolve() if os.name == "nt" else Path("C:", name)


def test_a_grid_of_files_on_a_drive(write, cli):
    first, second = (write(PART.format(k), on_a_drive(f"O'Brien (x86)/{k}.yaml")) for k in (2, 3))
    diagram = write(OUTER.format(first))
    outcome = cli("sweep", diagram, "--grid", f"part={first},{second}", "--json")
    assert outcome.code == 0, outcome.err
    assert [x["metrics"]["size"]["mean"] for x in json.loads(outcome.out)["points"]] == [[2], [3]]


@pytest.mark.parametrize("column", ["u", "1:2"])
def test_a_column_of_a_file_on_a_drive(write, column):
    paths = [write(f"t,u\n0,{k}\n1,{k}\n", on_a_drive(f"{k}/log.csv")) for k in (2, 3)]
    for name in (str(paths[1]), paths[1].as_posix()):
        assert estiflow.read(paths, {"u": f"{name}:{column}"})["u"].ravel().tolist() == [3, 3]


def test_arguments_are_not_expanded(write, monkeypatch, capsys):
    import typer.core

    write("{dt: 1, steps: 1, params: {a: 1, b: 2}, blocks: {c: {type: constant, value: $a}}, "
          "metrics: {m: {type: rmse, in: c}}}")  # fmt: skip
    monkeypatch.setenv("b", "7")
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["estiflow", "run", "d.yaml", "--set", "a=$b", "--json"])
    with pytest.raises(SystemExit):
        main()
    assert json.loads(capsys.readouterr().out)["cases"]["default"]["metrics"]["m"]["mean"] == [2]


def test_redirected_output_is_utf8(write):
    write("{dt: 1, inputs: [u], outputs: {ψ: u}}")
    done = python("-m", "estiflow", "stream", "d.yaml", PYTHONIOENCODING="cp1252")
    assert done.stdout.decode().split() == ["t,ψ"]
    done = python("-m", "estiflow", "check", "θ.yaml", PYTHONIOENCODING="cp1252")
    assert done.stderr.decode().startswith("θ.yaml: no such file")


def test_no_text_is_read_or_written_in_the_encoding_of_the_locale():
    code = """if True:
        import sys, warnings
        from estiflow.cli import main
        warnings.filterwarnings("error", category=EncodingWarning, module="estiflow")
        for words in sys.argv[1:]:
            try:
                main(words.split())
            except SystemExit as stop:
                assert not stop.code, words
    """
    verbs = (
        "new é.yaml",
        "run é.yaml --runs 1 --out r.csv",
        "new b.yaml --from r.csv",
        "inspect r.csv",
        "export é.yaml --to fmu",
    )
    done = python("-X", "warn_default_encoding", "-c", code, *verbs)
    assert done.returncode == 0, done.stderr


def test_a_reader_that_leaves_early_causes_no_traceback(write):
    command = [sys.executable, "-m", "estiflow", "stream", write(PART.format(3)), "--dt", "1"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, **pipes) as process:
        assert process.stdout.readline().strip() == b"t,y"
        process.stdout.close()
        process.stdin.write(b"1\n2\n")
        process.stdin.close()
        assert process.stderr.read() == b""


def test_a_printed_command_suits_the_shells_of_windows(monkeypatch):
    as_on_windows(monkeypatch, text)
    words = ["run", r"C:\a\d.yaml", "my log.csv", "u=a[0],b", 'say "x"', "a&b\\"]
    expected = r'run C:\a\d.yaml "my log.csv" "u=a[0],b" "say \"x\"" "a&b\\"'
    assert text.command_line(words) == expected


@pytest.mark.parametrize("name", ["con.csv", "NUL.npz", "com1.old.csv", "12:30.csv", "a?.csv"])
def test_names_that_windows_cannot_hold_are_refused_there(cli, write, monkeypatch, name):
    as_on_windows(monkeypatch, files)
    diagram = write("{dt: 1, steps: 1, blocks: {a: {type: step}}, outputs: {a: a}}")
    outcome = cli("run", diagram, "--out", name)
    assert (outcome.code, "Windows" in outcome.err) == (2, True)
    with pytest.raises(estiflow.DataError, match="choose another name"):
        estiflow.load(diagram).save(name)
    assert os.listdir() == ["d.yaml"]  # noqa: PTH208
    assert cli("run", diagram, "--out", "console.csv").code == 0


@pytest.mark.parametrize(
    ("system", "machine", "version", "llvmlite", "pygraphviz"),
    [
        ("linux", "x86_64", "3.14", "0.50.0", True),
        ("linux", "aarch64", "3.11", "0.50.0", True),
        ("darwin", "arm64", "3.14", "0.50.0", True),
        ("darwin", "x86_64", "3.13", "0.45.1", True),
        ("darwin", "x86_64", "3.14", None, True),
        ("win32", "AMD64", "3.11", "0.50.0", True),
        ("win32", "ARM64", "3.12", "0.50.0", False),
    ],
)
def test_pip_is_asked_only_for_wheels_that_exist(system, machine, version, llvmlite, pygraphviz):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    there = {"sys_platform": system, "platform_machine": machine, "python_version": version}
    needs = [Requirement(text) for text in project["dependencies"]]
    needs = [one for one in needs if not one.marker or one.marker.evaluate(there)]
    chosen = [max(x.specifier.filter(["0.45.1", "0.50.0"])) for x in needs if x.name == "llvmlite"]
    assert chosen == [llvmlite] * bool(llvmlite)
    assert any(one.name == "pygraphviz" for one in needs) == pygraphviz


def test_without_llvmlite_the_python_engine_stands_in(write):
    write(PART.format(3), "a.yaml")
    diagram = write(OUTER.format("a.yaml"))
    done = python("-c", WITHOUT, "llvmlite", "run", diagram, "--runs", "2", "--out", "r.npz")
    assert done.returncode == 0
    assert done.stderr.count(b"warning: the native engine needs llvmlite") == 1
    assert_close(np.load("r.npz")["y"], np.full((2, 2), 3))


def test_without_pygraphviz_the_message_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    monkeypatch.setenv("PATH", "")
    outcome = cli("render", "wce_sine")
    assert outcome.code == 1
    assert "install it from graphviz.org" in outcome.err


@posix_only
@pytest.mark.parametrize(
    ("system", "folder", "other"), [("Windows_NT", "Scripts", "bin"), ("", "bin", "Scripts")]
)
def test_make_finds_the_programs_of_an_environment(system, folder, other):
    command = [tool("make"), "-nB", "-C", ROOT, f"OS={system}", "VENV=env", "demo", "test", "lint"]
    steps = subprocess.check_output(command, text=True)
    assert all(f"env/{folder}/{name}" in steps for name in ("pip", "estiflow", "pytest", "mypy"))
    assert f"env/{other}/" not in steps
