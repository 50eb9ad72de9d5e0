"""A set of files is replaced whole or not at all."""

import errno
import itertools
import os
from pathlib import Path

import pytest

GAIN = "{dt: %d, inputs: [u], blocks: {k: {type: integrator, in: u}}, outputs: {y: k}}"


def contents():
    return {path: path.read_bytes() for path in Path("c").glob("*")}


@pytest.mark.parametrize("earlier", [True, False])
@pytest.mark.parametrize(("owner", "function"), [(os, "fsync"), (Path, "replace")])
def test_a_fault_at_any_write_or_rename_changes_nothing(
    cli, write, monkeypatch, earlier, owner, function
):
    if earlier:
        cli("export", write(GAIN % 1), "-o", "c")
    before, real, path = contents(), getattr(owner, function), write(GAIN % 2)
    for failing in range(10):

        def faulty(*given, calls=itertools.count(), failing=failing):  # noqa: B008
            if next(calls) == failing:
                raise OSError(errno.ENOSPC, "No space left on device")
            return real(*given)

        monkeypatch.setattr(owner, function, faulty)
        code, _, err = cli("export", path, "-o", "c")
        if code == 0:
            break
        assert "cannot write the file: No space left on device" in err
        assert contents() == before
    assert code == 0 and failing >= 3
    assert sorted(path.name for path in contents()) == ["d.c", "d.h", "main.c"]
    assert "D_DT 2" in Path("c/d.h").read_text()
