"""Parameter declarations: the kinds of value that a block takes, and how each is validated."""

from __future__ import annotations

import operator
import types
import typing
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .building import is_symbol
from .errors import BlockError, describe, suggest
from .formula import Formula
from .sizes import Size

#: A scalar, a flat vector or a matrix.
Array: TypeAlias = Annotated[NDArray[np.float64], "array"]
#: A flat vector, which the user may write as a row or a column. A scalar stays a scalar.
Vector: TypeAlias = Annotated[NDArray[np.float64], "vector"]
#: Always two-dimensional: a scalar becomes 1x1, and a flat list one row.
Matrix: TypeAlias = Annotated[NDArray[np.float64], "matrix"]
#: Symmetric and positive semi-definite. A scalar stands for that multiple of the identity.
Covariance: TypeAlias = Annotated[NDArray[np.float64], "covariance"]
#: A flat vector whose elements may be complex, as -1+2j is.
Roots: TypeAlias = Annotated[NDArray[np.complex128], "roots"]

REQUIRED: Any = type("Required", (), {"__repr__": lambda self: "required"})()
ARRAYS = ("array", "vector", "matrix", "covariance", "roots")
_BOUNDS: dict[str, tuple[Callable[[Any, Any], Any], str]] = {
    "gt": (operator.gt, "above"),
    "ge": (operator.ge, "at least"),
    "lt": (operator.lt, "below"),
    "le": (operator.le, "at most"),
}


def param(
    default: Any = REQUIRED,
    doc: str = "",
    *,
    gt: float | None = None,
    ge: float | None = None,
    lt: float | None = None,
    le: float | None = None,
    acts_on: str = "",
    shape: str = "",
    needed_with: str = "",
    known_as: str = "",
) -> Any:
    """Declare a block's parameter. The bounds hold for every element.

    `acts_on` names an optional input without which the parameter does nothing, and `needed_with`
    one with which it is required. `shape` names its sizes, as "m n" does; for a whole number, it
    names the size that the number is. `known_as` lists what other tools call it, for hints.
    """
    bounds = {"gt": gt, "ge": ge, "lt": lt, "le": le}
    given = {key: value for key, value in bounds.items() if value is not None}
    return Param(default, doc, given, "", Array, acts_on, shape, needed_with, known_as)


@dataclass(frozen=True)
class Param:
    default: Any = REQUIRED
    doc: str = ""
    bounds: dict[str, float] = field(default_factory=dict)
    name: str = ""
    annotation: Any = Array
    acts_on: str = ""
    shape: str = ""
    needed_with: str = ""
    known_as: str = ""

    @cached_property
    def type(self) -> Any:
        """The annotation, less any `| None`."""
        if typing.get_origin(self.annotation) in (typing.Union, types.UnionType):
            others = [one for one in typing.get_args(self.annotation) if one is not types.NoneType]
            if len(others) == 1:
                return others[0]
        return self.annotation

    @cached_property
    def choices(self) -> tuple[Any, ...]:
        return typing.get_args(self.type) if typing.get_origin(self.type) is Literal else ()

    @cached_property
    def kind(self) -> str:
        """One of ARRAYS, or: number, integer, boolean, text, texts or formula."""
        base = type(self.choices[0]) if self.choices else self.type
        if typing.get_origin(base) is Annotated and base.__metadata__[0] in ARRAYS:
            return str(base.__metadata__[0])
        if base is np.ndarray or typing.get_origin(base) is np.ndarray:
            return "array"
        # An annotation may be any object, so it is neither hashed nor asked to compare itself.
        kinds = {id(int): "integer", id(bool): "boolean", id(str): "text", id(Formula): "formula"}
        listed = type(base) is types.GenericAlias and base == list[str]
        return "texts" if listed else kinds.get(id(base), "number")

    @property
    def size(self) -> Size | None:
        texts = getattr(self.type, "__metadata__", ())[1:]
        text = self.shape or next((x for x in texts if isinstance(x, str)), "")
        return Size.read(self.name, str(text), self.kind, is_param=True)

    @property
    def range(self) -> str:
        return " and ".join(f"{_BOUNDS[key][1]} {end:,.15g}" for key, end in self.bounds.items())

    def schema(self) -> dict[str, Any]:
        """The JSON Schema of a plain value, for every kind but arrays and formulas."""
        return dict(_adapter(self.type).json_schema())

    def validate(self, value: Any) -> Any:
        """`value` as the block receives it."""
        if value is None and self.default is None:
            return None
        kind = self.kind
        if kind == "formula":
            return value if isinstance(value, Formula) else Formula(str(value))
        if is_symbol(value) and kind not in ARRAYS:
            value = self._open(value)
        else:
            value = self._array(value, kind) if kind in ARRAYS else self._plain(value, kind)
        try:
            within = all(np.all(_BOUNDS[key][0](value, end)) for key, end in self.bounds.items())
        except TypeError:
            raise self._error("has bounds, so it and they must be numbers") from None
        if not within:
            raise self._error(f"must be {self.range}, but is {_show(value)}")
        return value

    def _open(self, value: Any) -> Any:
        """A parameter that is open, and so is a symbol."""
        if self.kind != "number" or self.choices:
            raise self._error("is a size or a choice")
        return value.reshape(())

    def _plain(self, value: Any, kind: str) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if self.choices and value not in self.choices:
            raise self._error(f"cannot be {value!r}{suggest(str(value), map(str, self.choices))}")
        if kind == "integer" and isinstance(value, float) and np.isfinite(value):
            # A count computed as a ratio of times, such as 0.3 / 0.1, is rarely exact.
            value = round(value) if abs(value - round(value)) <= 1e-9 * abs(value) else value
        # Pydantic is slow to import, and would hand back as it is a value of the very type.
        exact = type(self.choices[self.choices.index(value)]) if self.choices else self.type
        if type(value) is not exact:
            value = self._converted(value)
        if value != value:
            raise self._error("must be a number, but is nan")
        return value

    def _converted(self, value: Any) -> Any:
        from pydantic import ValidationError

        try:
            return _adapter(self.type).validate_python(value)
        except ValidationError as error:
            wanted = error.errors()[0]["msg"].removeprefix("Input should be ").split(",")[0]
            wanted = wanted.replace("valid integer", "whole number").replace("valid ", "")
            raise self._error(f"must be {wanted}, but is {_show(value)}") from None
        except Exception as error:
            # The annotation is the user's, and may be no type that Pydantic knows, or have code.
            raise BlockError(
                f"{type(error).__name__}: {error}".splitlines()[0], self.name
            ) from None

    def _array(self, value: Any, kind: str) -> Any:
        try:
            if kind != "roots" and np.iscomplexobj(value):
                raise self._error("must be real, but has an imaginary part")
            numbers = complex if kind == "roots" else float
            array: Any = value if is_symbol(value) else np.array(value, dtype=numbers)
        except (TypeError, ValueError, OverflowError):
            raise self._error("must be a number, a vector or a matrix") from None
        if array.ndim > 2 or not (array.size or kind == "roots") or np.isnan(array).any():
            fault = "is empty" if not array.size else "holds nan or has over two dimensions"
            raise self._error(f"must be a number, a vector or a matrix, but {fault}")
        if kind in ("vector", "roots") and array.ndim == 2:
            if 1 not in array.shape:
                raise self._error(f"must be a vector, but is {describe(array.shape)}")
            array = array.ravel()
        elif kind == "matrix":
            array = np.atleast_2d(array)
        elif kind == "covariance" and is_square(array):
            self._check_covariance(np.atleast_2d(array))
        if not is_symbol(array):
            array.flags.writeable = False
        return array[()]

    def _check_covariance(self, matrix: Array) -> None:
        if not np.isfinite(matrix).all():
            raise self._error("is a covariance, so it must be finite")
        variances = np.diag(matrix)
        if (variances < 0).any():
            raise self._error(f"is a covariance, so a variance cannot be {variances.min():g}")
        # Scaled to a unit diagonal, so that the verdict does not depend on the units.
        scale = np.sqrt(np.where(variances > 0, variances, 1))
        scaled = matrix / scale / scale[:, None]
        if np.abs(scaled - scaled.T).max() > 1e-9:
            raise self._error("is a covariance, so it must be symmetric")
        if np.any((variances == 0) & (matrix != 0)) or not _is_definite(
            scaled + 1e-9 * np.eye(len(scaled))
        ):
            raise self._error("is a covariance, so it must be positive semi-definite")

    def _error(self, fault: str) -> BlockError:
        return BlockError(f"{self.name} {fault}", self.name)


def _is_definite(matrix: Array) -> bool:
    try:
        return bool(np.all(np.diag(np.linalg.cholesky(matrix)) > 0))
    except np.linalg.LinAlgError:
        return False


def is_square(array: Array) -> bool:
    return array.size == 1 or (array.ndim == 2 and array.shape[0] == array.shape[1])


def _show(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    text = repr(value.tolist() if isinstance(value, np.ndarray) else value)
    return text if len(text) <= 60 else text[:57] + "..."


@cache
def _adapter(annotation: Any) -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(annotation)
