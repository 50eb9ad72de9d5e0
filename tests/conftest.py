import gc
import re
import signal
import textwrap
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

import estiflow
from estiflow.cli import main
from estiflow.engine import model_cache

pytest.register_assert_rewrite("support")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# A shell starts a background job with Ctrl-C ignored, and the job's children inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
#: A test with one of these words in its path or its name is quick with no mark.
QUICK = re.compile(r"[/_](promises|numerics|stack)([/_.]|$)")
TEST = re.compile(r"^def (test_\w+)", re.MULTILINE)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="the tests that make platforms runs")
    parser.addoption(
        "--elsewhere", action="append", default=[], help="the Python of another platform"
    )


def pytest_generate_tests(metafunc):
    """A test that asks for `elsewhere` gets each of those Pythons, as a path."""
    if "elsewhere" in metafunc.fixturenames:
        pythons = [Path(text) for text in metafunc.config.getoption("elsewhere")]
        absent = pytest.param(None, marks=pytest.mark.skip("make platforms runs this"))
        given = [pytest.param(path, id=f"elsewhere-{path.parent.name}") for path in pythons]
        metafunc.parametrize("elsewhere", given or [absent])


def pytest_configure(config):
    if config.getoption("quick"):
        settings.register_profile("quick", settings.get_profile("seeded"), max_examples=5)
        settings.load_profile("quick")


def pytest_ignore_collect(collection_path, config):
    """Under an emulator, merely importing all the tests takes minutes."""
    if config.getoption("quick") and collection_path.match("test_*.py"):
        text = collection_path.read_text("utf-8")
        names = collection_path.relative_to(config.rootpath).as_posix(), *TEST.findall(text)
        if "mark.quick" not in text and not any(map(QUICK.search, names)):
            return True
    return None


def pytest_collection_finish():
    """As the command does, spare the collector the many objects that last as long as it."""
    gc.freeze()
    gc.set_threshold(50_000)


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        items[:] = filter(is_quick, items)


def is_quick(item):
    """Of a test that is repeated with many seeds, the first is enough."""
    seed = item.callspec.params.get("seed") if hasattr(item, "callspec") else None
    chosen = item.get_closest_marker("quick") or QUICK.search(item.nodeid.partition("[")[0])
    return chosen and not seed and not item.get_closest_marker("slow")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model_cache.forget()


@pytest.fixture
def write():
    """Write a file, given as indented text, in the test's own folder."""

    def write(text, name="d.yaml"):
        path = Path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return path

    return write


@pytest.fixture
def load(write):
    return lambda text, **options: estiflow.load(write(text), **options)


@pytest.fixture
def refusal(load):
    """The message with which a diagram is refused."""

    def refusal(text, **options):
        with pytest.raises(estiflow.DiagramError) as caught:
            load(text, **options).check()
        return str(caught.value)

    return refusal


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process. An exception that escapes it fails the test."""

    def cli(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return cli
