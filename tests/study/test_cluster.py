"""A real scheduler and real worker processes, on loopback."""

import json
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from estiflow.study import cluster as cluster_module

# Any attempt to reach past loopback is refused before it is made.
DASK = """
import sys
def only_loopback(event, given):
    if event in ("socket.connect", "socket.bind") and given[1][0] != "127.0.0.1":
        raise RuntimeError(f"not loopback: {given[1]}")
sys.addaudithook(only_loopback)
from dask.__main__ import main
main()
"""
LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0".split()
OWN = """
    from __future__ import annotations
    import numpy as np
    from estiflow import Array, Block, Metric, param

    class Bend(Block):
        k: float = param(1.0, "A gain.", gt=0)

        def output(self, u: Array) -> Array:
            from shapes.bends import bend
            return self.k * bend(u)

    class Total(Metric):
        def start(self):
            return np.zeros(())

        def update(self, state, u):
            return state + u

        def result(self, state):
            return np.sum(state)
"""
# On a worker, the first run to get far enough says so, and stays there while `hold` exists.
HOLDER = """
    import os, time
    from pathlib import Path
    from estiflow import Block

    class Holder(Block):
        def output(self, u, tick):
            if int(tick) >= 3 and Path("on-a-worker").exists() and Path({hold!r}).exists():
                Path({hold!r}).with_name(f"held-{{os.getpid()}}").touch()
                time.sleep(0.05)
            return u
"""


def until(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@contextmanager
def started(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


class Dask:
    def __init__(self, stack, folder):
        self.stack, self.folder, self.workers = stack, folder, []
        file = folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", str(file))
        self.address = json.loads(until(lambda: file.exists() and file.read_text()))["address"]

    def start(self, *arguments):
        log = self.stack.enter_context((self.folder / "log").open("a"))
        command = [sys.executable, "-c", DASK, *arguments, *LOOPBACK]
        return self.stack.enter_context(started(command, cwd=self.folder, stderr=log))

    def fill(self):
        """Have two workers, of which one has two threads."""
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) < 2:
            options = "--no-nanny", "--nthreads", str(1 + len(self.workers))
            self.workers.append(self.start("worker", self.address, *options))
        self.ask(lambda client: client.wait_for_workers(2, timeout=60))

    def ask(self, question):
        from distributed import Client

        with Client(self.address, set_as_default=False) as client:
            return question(client)


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    (folder / "on-a-worker").touch()
    with ExitStack() as stack, pytest.MonkeyPatch.context() as patch:
        patch.setenv("TMPDIR", str(folder))
        yield Dask(stack, folder)


@pytest.fixture
def dask(scheduler):
    scheduler.fill()
    return scheduler


@pytest.fixture
def same(cli, dask):
    """What a command gives here, once the cluster has given the same to the last digit."""

    def same(*arguments):
        here = cli(*arguments)
        assert cli(*arguments, "--cluster", dask.address) == here
        return here

    return same


@pytest.fixture
def held(write):
    """A diagram whose runs are slow on workers, for as long as the file `hold` exists."""
    write(HOLDER.format(hold=str(write("", "hold").resolve())), "holder.py")
    write("""
        dt: 1
        steps: 2000
        params: {r: 1}
        blocks:
          hiss: {type: gaussian_noise, cov: $r}
          slow: {type: holder, in: hiss}
        metrics: {level: {type: rmse, in: slow}}
    """)
    yield "d.yaml", "--blocks", "holder.py", "--json"
    Path("hold").unlink(missing_ok=True)


def in_background(*arguments):
    command = [sys.executable, "-m", "estiflow", *arguments]
    return started(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def test_a_shipped_diagram(same):
    assert same("run", "eha_wsvsf", "--runs", 130, "--case", "fault", "--json").code == 0


def test_files_data_and_blocks_travel(write, cli, same, dask, monkeypatch):
    write(OWN, "code/own.py")
    write("def bend(u):\n    return u * abs(u)", "code/shapes/bends.py")
    write("t,u\n0,1\n1,-2\n2,7\n3,0.5\n", "u.csv")
    part = (
        "params: {{k: 1}}\ninputs: [u]\nblocks:\n  b: {{type: {}, k: $k, in: u}}\noutputs: {{y: b}}"
    )
    write(part.format("bend"), "far/inner.yaml")
    write(part.format(Path("far/inner.yaml").resolve()), "outer.yaml")
    text = """
        params: {k: 2}
        inputs: [u]
        blocks:
          hiss: {type: gaussian_noise, cov: eye(20)}
          noisy: {type: sum, in: [u, hiss]}
          part: {type: ../outer.yaml, k: $k, in: noisy}
        outputs: {y: part}
        metrics: {total: {type: total, in: part}}
    """
    common = write(text, "top/d.yaml"), "--data", "u.csv", "--blocks", "code/own.py", "--json"
    for runs in (1, 5, 100, 300):
        assert same("run", *common, "--runs", runs).code == 0
    swept = same("sweep", *common, "--runs", 200, "--grid", "k=2,-1,3")
    assert [point["runs"] for point in json.loads(swept.out)["points"]] == [200, 0, 200]

    here = cli("run", *common, "--out", "here.csv")
    connect = cluster_module.connect

    def connect_with_no_files(*arguments):
        for name in ("top/d.yaml", "outer.yaml", "far/inner.yaml", "u.csv", "code/own.py"):
            Path(name).unlink()
        return connect(*arguments)

    monkeypatch.setattr(cluster_module, "connect", connect_with_no_files)
    monkeypatch.setattr("estiflow.engine.design.Design.run", None)
    assert cli("run", *common, "--out", "there.csv", "--cluster", dask.address) == here
    assert Path("there.csv").read_bytes() == Path("here.csv").read_bytes()


def test_a_worker_keeps_no_blocks_from_an_earlier_job(write, dask):
    write("""
        dt: 1
        steps: 2
        runs: 12
        blocks: {c: {type: constant, value: 1}}
        metrics: {level: {type: rmse, in: c}}
    """)
    block = """
        from estiflow import Block, param
        from sibling import FACTOR
        class Constant(Block):
            value: float = param(0.0, "Any.")
            def output(self):
                return FACTOR * self.value
    """
    write(block, "own.py")
    for factor, more in ((2, ["--blocks", "own.py"]), (30, ["--blocks", "own.py"]), (1, [])):
        write(f"FACTOR = {factor}", "sibling.py")
        with in_background("run", "d.yaml", "--json", "--cluster", dask.address, *more) as run:
            found = json.loads(run.communicate(timeout=60)[0])
        assert found["cases"]["default"]["metrics"]["level"]["mean"] == [factor]


def test_diverged_runs_are_the_same_runs(write, same):
    write(OWN, "own.py")
    write("""
        dt: 1
        steps: 1
        params: {shift: 2}
        blocks:
          hiss: {type: gaussian_noise, cov: eye(20)}
          root: {type: expression, expression: sqrt(u + $shift), in: hiss}
        metrics: {total: {type: total, in: root}}
    """)
    common = "d.yaml", "--blocks", "own.py", "--json"
    for runs in (12, 256):
        found = json.loads(same("run", *common, "--runs", runs).out)
        assert 0 < found["cases"]["default"]["diverged"] < runs
    assert same("run", *common, "--runs", 3, "--set", "shift=-9").code == 1
    assert same("sweep", *common, "--runs", 9, "--grid", "shift=-9,2,9").code == 0


def test_a_worker_that_cannot_take_the_job_says_why(write, cli, dask, monkeypatch):
    write("import os\nif os.path.exists('on-a-worker'):\n    import absent_there", "picky.py")
    common = "sweep", "wce_sine", "--grid", "cutoff=9", "--cluster", dask.address
    code, _, err = cli(*common, "--blocks", "picky.py")
    assert code == 2
    assert "cannot run this: picky.py:3:1: ModuleNotFoundError" in err
    monkeypatch.setattr(cluster_module, "release", lambda: "0.0.1")
    assert "but this is 0.0.1" in cli(*common).err


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_frees_the_workers(dask, held):
    with in_background("run", *held, "--runs", "3", "--cluster", dask.address) as run:
        until(lambda: list(Path().glob("held-*")))
        run.send_signal(signal.SIGINT)
        assert (run.wait(30), run.stderr.read().strip()) == (130, "")

    def busy(client):
        return any(client.run(lambda dask_worker: len(dask_worker.active_keys)).values())

    # Left alone, each run would take 100 s.
    dask.ask(lambda client: until(lambda: not busy(client)))


def test_a_worker_killed_midway_changes_nothing(cli, dask, held):
    command = "sweep", *held, "--grid", "r=2:3:4"
    with in_background(*command, "--cluster", dask.address) as run:
        holder = int(until(lambda: list(Path().glob("held-*")))[0].name.removeprefix("held-"))
        [victim] = [worker for worker in dask.workers if worker.pid == holder]
        victim.kill()
        victim.wait()
        Path("hold").unlink()
        out, err = run.communicate(timeout=60)
    assert (run.returncode, out, err) == (0, cli(*command).out, "")


def test_no_workers_and_then_no_scheduler(cli, held, tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("dask")
    (folder / "on-a-worker").touch()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(cluster_module, "PATIENCE", 1)
    with ExitStack() as stack:
        dask = Dask(stack, folder)
        code, _, err = cli("run", *held, "--cluster", dask.address)
        assert code == 2
        assert "no workers" in err
        dask.fill()
        with in_background("run", *held, "--cluster", dask.address) as run:
            until(lambda: list(Path().glob("held-*")))
            dask.scheduler.kill()
            _, err = run.communicate(timeout=60)
    assert run.returncode == 1
    assert err == f"--cluster {dask.address}: the connection to the scheduler is lost\n"


def test_a_bad_address_or_no_dask(cli, monkeypatch):
    monkeypatch.setattr(cluster_module, "PATIENCE", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        for given, message in ((address, "no Dask scheduler answers"), ("", "HOST:PORT")):
            code, out, err = cli("run", "wce_sine", "--cluster", given)
            assert (code, out, err.count("\n")) == (2, "", 1)
            assert message in err
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "estiflow[cluster]" in cli("run", "wce_sine", "--cluster", address).err


def test_a_client_of_another_platform(elsewhere, write, cli, dask):
    write(OWN, "code/own.py")
    write("def bend(u):\n    return u * abs(u)", "code/shapes/bends.py")
    write("t,u\n0,1\n1,-2\n2,7\n", "logs/u.csv")
    write(
        "params: {k: 1}\ninputs: [u]\nblocks: {b: {type: bend, k: $k, in: u}}\noutputs: {y: b}",
        "parts/bent.yaml",
    )
    text = r"""
        params: {k: 1}
        inputs: [u]
        data: {file: ..\logs\u.csv}
        blocks: {part: {type: ..\parts\bent.yaml, k: $k, in: u}}
        outputs: {y: part}
        metrics: {ψ: {type: total, in: part}}
    """
    words = write(text, "top/d.yaml"), "--blocks", "code/own.py", "--cluster", dask.address
    Path("again").mkdir()
    # On Windows, Dask spins until it sees the clock stand still, which that of wine never does.
    coarse = "import time; time.time = lambda fine=time.time: int(fine() * 64) / 64"
    client = elsewhere, "-c", coarse + DASK.replace("dask.__main__", "estiflow.cli")
    command = [*client, "run", *words, "--set", "k=2", "--runs", "3", "--out", "r.csv", "--json"]
    done = subprocess.run(command, input=b"", capture_output=True)
    assert done.returncode == 0, done.stderr
    metrics = json.loads(done.stdout)["cases"]["default"]["metrics"]
    assert metrics["ψ"]["mean"] == [2 * (1 - 4 + 49)]

    again = cli("new", "again/d.yaml", "--from", "r.csv")
    assert (again.code, "warning" in again.err) == (0, False), again.err


def test_draws_and_requirements(same):
    study = "suspension", "--runs", 30, "--duration", 0.5, "--json"
    found = json.loads(same("run", *study).out)["cases"]["default"]
    assert found["metrics"]["jolt"]["min"] < found["metrics"]["jolt"]["max"]
    assert found["requirements"]["calm"]["runs"] == 30
    same("sweep", *study, "--grid", "mass=300,400")
