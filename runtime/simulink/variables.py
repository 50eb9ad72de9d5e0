"""Where a model's variables come from: the user's files, its callbacks and its own workspace."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..core.errors import DataError, Error
from ..core.files import check_reach
from ..recordings.formats import matlab
from .containers import read_whole
from .matlab.workspace import Workspace
from .mdl import decoded
from .model import Model

#: A script or some arrays, and what to call it in a message.
Source = tuple[str, str | Mapping[str, Any]]
_CALLBACKS = ("PreLoadFcn", "PostLoadFcn", "InitFcn", "StartFcn")
_LONGEST_SCRIPT = 5_000_000
_MAT_HEADER = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"


class Variables:
    """Each file is read once, though each translation needs a workspace of its own."""

    def __init__(self, model: Model, files: Sequence[Path]) -> None:
        self.warnings: list[str] = []
        with warnings.catch_warnings(record=True, action="always") as caught:
            self._given = [(path.name, _contents(path)) for path in files]
        self.warnings += [str(one.message) for one in caught or ()]
        self._own: list[Source] = [(x, model.options.get(x, "")) for x in _CALLBACKS]
        self._own += [("the model's workspace", x) for x in self._stored(model)]

    def workspace(self, wide: frozenset[str]) -> Workspace:
        """What the user gives counts before what the model sets, which may build on it."""
        workspace = Workspace()
        workspace.wide = wide
        for sources in (self._given, self._own):
            for origin, content in sources:
                if isinstance(content, str):
                    workspace.run(content, origin)
                else:
                    workspace.load(content)
            workspace.lock()
        return workspace

    def _stored(self, model: Model) -> list[str | Mapping[str, Any]]:
        container, options = model.container, model.options
        if options.get("WSDataSource") == "MATLAB Code":
            return [options.get("WSMATLABCode", "")]
        found: list[str | Mapping[str, Any]] = []
        for name in container.names(r"simulink/modelWorkspace\.(mxarray|mat)"):
            data = container.part(name)
            data = data if name.endswith(".mat") else _MAT_HEADER + data[8:]
            try:
                with warnings.catch_warnings(action="ignore"):
                    found.append(_variables(container.path, data))
            except Error:
                self.warnings.append("the model's workspace cannot be read; save it, for --vars")
        return found


def _contents(path: Path) -> str | Mapping[str, Any]:
    check_reach(path)
    if path.suffix.lower() not in (".m", ".mat"):
        raise DataError(f"{path}: variables come from a .m script or a .mat file")
    data = read_whole(path)
    if path.suffix.lower() == ".m":
        if len(data) > _LONGEST_SCRIPT:
            raise DataError(f"{path}: a script may have {_LONGEST_SCRIPT:,} bytes; use a .mat file")
        if "\0" in (text := decoded(data)):
            raise DataError(f"{path}: this is not the text of a script")
        return text
    return _variables(path, data)


def _variables(path: Path, data: bytes) -> Mapping[str, Any]:
    try:
        return matlab.hdf5_arrays(path) if data.startswith(b"MATLAB 7.3") else _by_name(path, data)
    except Error:
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0][:200] or type(error).__name__
        raise DataError(f"{path}: this MATLAB file cannot be read: {cause}") from None


def _by_name(path: Path, data: bytes) -> dict[str, Any]:
    """A model's workspace has no name of its own, and is a list of names and values."""
    variables = matlab.variables_in(path, data)
    if "" in variables and set(variables[""].dtype.names or ()) >= {"Name", "Value"}:
        variables = {str(x["Name"].item()): x["Value"] for x in variables[""].ravel()}
    return dict(pair for k, x in variables.items() for pair in matlab.leaves(path, k, x))
