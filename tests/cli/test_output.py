"""Standard output that cannot be written."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

DIAGRAM = """
    dt: 1
    steps: 3
    inputs: {u: {simulated: ramp}}
    blocks:
      ramp: {type: clock}
      twice: {type: gain, gain: 2, in: u}
    outputs: {y: twice}
"""


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize("words", ["stream d.yaml", "run d.yaml --json", "schema", "run --help"])
def test_a_full_disk_is_reported(write, words, unbuffered):
    write(DIAGRAM)
    with Path("/dev/full").open("wb") as full:
        done = subprocess.run(
            [sys.executable, "-m", "estiflow", *words.split()],
            input=b"1\n2\n",
            stdout=full,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
        )
    assert done.stderr == b"standard output: cannot write the results: No space left on device\n"
    assert done.returncode == 2
