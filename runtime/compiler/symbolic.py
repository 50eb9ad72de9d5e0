"""An array whose elements are nodes of a program. NumPy code that runs on one records itself."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial, reduce
from importlib import import_module
from inspect import signature
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from ..core.errors import Shape
from . import arrays
from .kernels import Nodes
from .program import LEAVES, Kind, Program, Untraceable

Rule = Callable[..., Any]
#: How each supported ufunc is traced, and each function, by its `public_name`.
UFUNCS: dict[str, Rule] = {}
FUNCTIONS: dict[str, Rule] = {}

_METHODS = "sum prod mean min max any all dot cumsum clip trace var std argmin argmax round"
_METHODS += " cumprod argsort take searchsorted conj"
_LAYOUT_METHODS = "reshape ravel flatten transpose squeeze swapaxes diagonal repeat copy"
_LAYOUT_QUERIES = (np.ndim, np.shape, np.size)
#: A mask may choose among this many elements, each of which doubles the paths.
_MOST_MASKED = 6
#: `derive` runs seldom, so there a larger array than this always goes to loops.
_MOST_UNROLLED = 50
_GROWING = (np.add, np.subtract, np.multiply, np.square, np.power, np.matmul, np.floor_divide)
#: Parts of the names of the functions whose comparisons, such as for a pivot, are no events.
_SMOOTH = ("linalg.", "expm", "nan_to_num")
#: And of those that are traced as `sparse` says.
_SPARSE = ("linalg.", "scipy.", "expm", "einsum", "convolve", "correlate", "interp")


class Symbolic(NDArrayOperatorsMixin):
    """A NumPy-like array of nodes, whose operations add to the program."""

    #: The class of the array that the Python engine has in its place.
    stands_for: type[Any] = np.ndarray

    def __init__(
        self, program: Program, nodes: Any, logical: bool = False, integer: bool = False
    ) -> None:
        self.program = program
        self.nodes: Nodes = np.asarray(nodes, dtype=np.int64)
        self.logical, self.integer = logical, integer

    def like(self, nodes: Any) -> Symbolic:
        return Symbolic(self.program, nodes, self.logical, self.integer)

    def passed_on(self, result: Symbolic) -> Symbolic:
        """A result that NumPy would give this array's class."""
        return result

    @property
    def shape(self) -> Shape:
        return self.nodes.shape

    @property
    def ndim(self) -> int:
        return self.nodes.ndim

    @property
    def size(self) -> int:
        return self.nodes.size

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(bool if self.logical else int if self.integer else float)

    @property
    def T(self) -> Symbolic:
        return self.like(self.nodes.T)

    @property
    def mT(self) -> Symbolic:
        return self.like(self.nodes.mT)

    @property
    def real(self) -> Symbolic:
        return self

    @property
    def imag(self) -> Symbolic:
        return self.like(np.full(self.shape, self.program.zero))

    @property
    def is_constant(self) -> bool:
        if self.size and self.program.ops[self.nodes.item(0)] != "constant":
            return False
        return self.size == 1 or bool((self.program.kinds(self.nodes) == Kind.CONSTANT).all())

    @property
    def is_fixed(self) -> bool:
        """Whether it depends on nothing but constants and open parameters."""
        first = self.nodes.flat[:1]
        return bool(
            self.program.are_fixed(first).all() and self.program.are_fixed(self.nodes).all()
        )

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        if np.dtype(dtype) == self.dtype:
            return self.copy() if copy else self
        if np.dtype(dtype).kind == "b":
            return self != 0
        if np.dtype(dtype) not in (np.float64, np.int64):
            raise Untraceable(f"it converts a signal to {np.dtype(dtype)}")
        number = Symbolic(self.program, self.nodes.copy())
        return self.passed_on(whole(np.trunc(number)) if np.dtype(dtype).kind == "i" else number)

    def __getattr__(self, name: str) -> Any:
        if name in _LAYOUT_METHODS.split():
            return partial(self.rearranged, getattr(np.ndarray, name))
        # NumPy applies a ufunc to an array of objects by calling the method of the same name.
        if name in _METHODS.split() or name in UFUNCS:
            return lambda *args, **kwargs: getattr(np, name)(self, *args, **kwargs)
        raise AttributeError(f"the array attribute {name!r} is not traced")

    def rearranged(self, function: Rule, *args: Any, **kwargs: Any) -> Any:
        """By a function that only moves elements, and so can move their nodes."""
        orders = (x.upper() for x in (*args, *kwargs.values()) if isinstance(x, str))
        if function.__name__ != "copy" and {"A", "K"} & {*orders}:
            raise Untraceable("it reads an array in the order that it has in memory")
        args, kwargs = _mapped(Symbolic._plain, [args, kwargs])
        moved = function(self.nodes, *args, **kwargs)
        several = isinstance(moved, list | tuple)
        return type(moved)(map(self.like, moved)) if several else self.like(moved)

    def __len__(self) -> int:
        return len(self.nodes)

    def __iter__(self) -> Iterator[Symbolic]:
        return (self.like(row) for row in self.nodes)

    def __getitem__(self, index: Any) -> Any:
        parts = self._index(index)
        signals = [n for n, part in enumerate(parts) if isinstance(part, Symbolic)]
        if not signals:
            return self.like(self.nodes[parts])
        n, index = signals[0], parts[signals[0]]
        if index.logical:
            raise Untraceable("it indexes an array by a single truth")
        if index.ndim:
            others = parts[:n] + parts[n + 1 :]
            if not all(isinstance(x, slice if self.ndim > 2 else slice | int) for x in others):
                raise Untraceable("it indexes by an array of signals along with other indices")
            rest = self[(*parts[:n], slice(None), *parts[n + 1 :])]
            return np.take(rest, index, sum(isinstance(x, slice) for x in parts[:n]))
        if any(not isinstance(x, slice | int | np.integer | Symbolic) for x in parts):
            raise Untraceable("it indexes by a signal along with arrays or new axes")
        return _Picked(self, parts) if self._is_cut(parts) else self._picked(parts)

    def _is_cut(self, parts: tuple[Any, ...]) -> bool:
        return sum(not isinstance(x, slice) for x in parts) < self.ndim

    def _picked(self, parts: tuple[Any, ...]) -> Any:
        n = next(n for n, part in enumerate(parts) if isinstance(part, Symbolic))
        if self.program.exact:
            fail((parts[n] < -self.shape[n]) | (parts[n] >= self.shape[n]))
        return self.like(np.moveaxis(self.nodes, n, 0)).pick(parts[n], parts[:n] + parts[n + 1 :])

    def _index(self, index: Any) -> tuple[Any, ...]:
        """The parts of an index, in which only whole-number signals are left as symbols."""
        parts = list(index) if isinstance(index, tuple) else [index]
        for n, part in enumerate(parts):
            if isinstance(part, list) and program_of(part):
                part = lift(self.program, part)
            if isinstance(part, Symbolic) and part.logical and part.ndim:
                if not part.is_constant and part.size > _MOST_MASKED:
                    raise Untraceable("the length of an array depends on a signal")
                part = np.reshape([bool(x) for x in part.ravel()], part.shape)
            elif isinstance(part, Symbolic) and part.is_constant:
                part = np.asarray(settle(part)).astype(int)[()]
            parts[n] = part
        return tuple(parts)

    def pick(self, index: Any, rest: tuple[Any, ...]) -> Any:
        if any(isinstance(part, Symbolic) for part in rest):
            return self.pick(index, ())[rest]
        program, choices = self.program, self[(slice(None), *rest)]
        kinds = program.kinds(choices.nodes)
        if arrays.is_bulk(program, choices.nodes) and (kinds != Kind.CELL).any():
            index = np.where(index < 0, index + len(self), index)
            inside = (index >= 0) & (index < len(self))
            row: Any = np.where(inside, choices.at(np.where(inside, index, 0)), np.inf)
            return self.like(lift(program, row).nodes)
        computed = choices.nodes[(kinds == Kind.SCALAR) | (kinds == Kind.ENTRY)].tolist()
        if any(program.ops[node] not in LEAVES for node in computed):
            program.spend(choices.size)
        columns = choices.nodes.reshape(len(choices), -1).T.tolist()
        picked = [program.apply("pick", int(index.nodes), *column) for column in columns]
        return self.like(np.reshape(picked, choices.shape[1:]))

    def at(self, index: Any) -> Symbolic:
        """The row at a signal that is known to be within range."""
        return self.like(arrays.take(self.program, self.nodes, int(index.nodes)))

    def __setitem__(self, index: Any, value: Any) -> None:
        if isinstance(index, Symbolic) and index.logical and not np.ndim(value):
            mask = index.reshape(index.shape + (1,) * (self.ndim - index.ndim))
            index, value = ..., np.where(mask, value, self)
        parts = self._index(index)
        if signals := [n for n, part in enumerate(parts) if isinstance(part, Symbolic)]:
            n, at = signals[0], parts[signals[0]]
            plain = all(isinstance(x, slice | int | np.integer | Symbolic) for x in parts)
            if at.ndim or at.logical or not plain:
                raise Untraceable("it assigns at an array of signals")
            rows = self.like(np.moveaxis(self.nodes, n, 0))
            if isinstance(value, Symbolic) and value.size > 1 and value.ndim == 1:
                # NumPy copies a vector with no buffer, so it may read what it has just written.
                crosswise = value.nodes.strides != rows.nodes.strides[-1:]
                if crosswise and np.shares_memory(value.nodes, self.nodes):
                    raise Untraceable("it assigns between views that overlap; copy() the value")
            row = np.zeros_like(rows[0]) if len(parts) == 1 else rows[at].copy()
            row[parts[:n] + parts[n + 1 :] or ...] = value
            fail((at < -len(rows)) | (at >= len(rows)))
            chosen = np.arange(len(rows)) == np.where(at < 0, at + len(rows), at)
            rows[...] = np.where(chosen.reshape(-1, *[1] * row.ndim), row, rows)
            return
        value = lift(self.program, value)
        if not self.nodes.flags.writeable:
            raise Untraceable("it changes a view that is read-only, or that a signal chose")
        if self.integer and not value.ndim and value.dtype == float:
            fail(~np.isfinite(value))
        elif self.program.whole_when and self.dtype == float and self.nodes[parts].size:
            # NumPy would drop the fraction, so Python must take over.
            when = _whole_when(self.program, int(self.nodes[parts].flat[0]))
            if when != self.program.zero:
                fail(Symbolic(self.program, when, True) & np.any(value != np.trunc(value)))
        self.program.changing(self.nodes)
        self.nodes[parts] = value.astype(self.dtype, copy=False).nodes

    def fill(self, value: Any) -> None:
        self[...] = value

    def sort(self, axis: int = -1) -> None:
        self[...] = np.sort(self, axis)

    def item(self, *index: int) -> Any:
        one = self.ravel()[index[0]] if len(index) == 1 else self[index] if self.ndim else self
        return call(
            self.program,
            np.generic.item,
            "numpy.generic.item",
            [one.reshape(()) if one.ndim else one],
            {},
        )

    def tolist(self) -> Any:
        return [row.tolist() for row in self] if self.ndim else self.item()

    def __copy__(self) -> Symbolic:
        return self.like(self.nodes.copy())

    def __deepcopy__(self, memo: Any) -> Symbolic:
        return self.__copy__()

    def __round__(self, digits: int | None = None) -> Any:
        return call(self.program, round, "builtins.round", [self, digits], {})

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if dtype is not None and np.dtype(dtype) != object:
            return np.asarray(self._plain(), dtype)
        elements = np.empty(self.shape, dtype=object)
        for index in np.ndindex(self.shape):
            elements[index] = self.like(self.nodes[index])
        return elements

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        (out,), program = kwargs.pop("out", (None,)), Program.tracing() or self.program
        if ufunc.__name__ in UFUNCS and method == "__call__" and not kwargs:
            operands = [lift(program, value) for value in inputs]
            large = program.outer and any(x.size >= program.few for x in operands)
            result = (
                hoisted(lambda _, *x: _applied(ufunc, list(x)), program, *operands)
                if large
                else _applied(ufunc, operands)
            )
        else:
            name = f"numpy.{ufunc.__name__}" + f".{method}" * (method != "__call__")
            result = call(program, getattr(ufunc, method), name, inputs, kwargs)
        # A NumPy scalar cannot change, so `x += 1` on one only rebinds the name.
        if out is None or (isinstance(out, Symbolic) and not out.ndim):
            return result
        if not isinstance(out, Symbolic):
            raise Untraceable("it adds a signal into a plain array, in place")
        out[...] = result
        return out

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in _LAYOUT_QUERIES and len(args) == 1 and not kwargs:
            return function(self.nodes)
        return call(
            Program.tracing() or self.program, function, public_name(function), args, kwargs
        )

    def __bool__(self) -> bool:
        if self.is_constant or self.size != 1:
            return bool(settle(self) if self.is_constant else np.zeros(self.shape))
        program, node = self.program, int((self if self.logical else self != 0).nodes.flat[0])
        if program.specialise and node in program.hoisted:
            return program.specialise(program.hoisted[node])
        if program.decide is None:
            raise Untraceable("it branches on a value; np.where would be traced")
        return (
            bool(program.value(node)) if program.ops[node] == "constant" else program.decide(node)
        )

    def _plain(self) -> Any:
        if not self.is_constant:
            raise Untraceable("it needs a signal's number, in code that is not traced")
        return settle(self)

    def __float__(self) -> float:
        return float(self._plain())

    def __int__(self) -> int:
        program = self.program
        if self.size == 1 and program.specialise and program.present and self.is_fixed:
            whole: Any = np.trunc(self)
            if whole == (found := program.present(program.outside(whole.nodes.item()))):
                return int(found)
        return self.__index__()

    def __index__(self) -> int:
        self.program.counts_needed += not self.is_constant
        return int(self._plain())


class _Picked(Symbolic):
    """The part of an array that a signal chose. As in NumPy, it is a view, and no copy."""

    def __init__(self, source: Symbolic, parts: tuple[Any, ...]) -> None:
        self.program, self.logical, self.integer = source.program, source.logical, source.integer
        self._source, self._parts = source, parts
        self._known: dict[bytes, Nodes] = {}

    @property
    def nodes(self) -> Nodes:  # type: ignore[override]
        if (key := self._source.nodes.tobytes()) not in self._known:
            self._known[key] = self._source._picked(self._parts).nodes.copy()
            self._known[key].flags.writeable = False
        return self._known[key]

    def __setitem__(self, index: Any, value: Any) -> None:
        changed = self.copy()
        changed[index] = value
        self._source[self._parts] = changed


def whole(value: Any) -> Any:
    """The same numbers, which are known to be whole, with NumPy's type for such."""
    if isinstance(value, Symbolic):
        # There is no whole number -0.
        signed = value.program.exact and not (value.integer or value.logical)
        return Symbolic(value.program, (value + 0.0 if signed else value).nodes, integer=True)
    return np.asarray(value).astype(int)[()]


def fail(condition: Any, overflow: bool = False) -> None:
    """The method raises an exception where any of this is true, on the path being traced."""
    if program := program_of(condition) or Program.tracing():
        condition = lift(program, np.any(condition) if np.ndim(condition) else condition)
        program.fail(int(condition.nodes), overflow)


def sparse(work: Callable[..., Any], program: Program, *args: Any, **kwargs: Any) -> Any:
    """Linear algebra skips its constant zeros, in a user's code too, as a sparse matrix does."""

    def folded(x: Symbolic) -> Symbolic:
        nodes = [program.folded.get(node, node) for node in x.nodes.ravel().tolist()]
        return x.like(np.reshape(nodes, x.shape)) if x.program is program else x

    with program.exactly(False):
        return work(program, *(_mapped(folded, args) if program.folded else args), **kwargs)


def _applied(ufunc: np.ufunc, operands: list[Symbolic]) -> Any:
    result = UFUNCS[ufunc.__name__](*(Symbolic(x.program, x.nodes, x.logical) for x in operands))
    result = lift(operands[0].program, result)
    if not result.logical and all(x.logical or x.integer for x in operands):
        kind = "i"
        with suppress(TypeError):
            kind = ufunc.resolve_dtypes((*(x.dtype for x in operands), None))[-1].kind
        if kind == "i" and ufunc in _GROWING and result.program.exact:
            # Whole numbers are held as floats, so those of a hash or a generator would lose bits.
            large = operands[0] if ufunc is np.floor_divide else result
            fail(np.abs(Symbolic(large.program, large.nodes)) >= 2.0**53, overflow=True)
        if kind == "i" and ufunc in (np.floor_divide, np.remainder, np.fmod):
            result = np.where(operands[1] == 0, 0.0, result)
        # Python's own whole numbers have negative powers.
        if kind in "ib" and (result.ndim or ufunc is not np.power):
            result = np.trunc(result) if ufunc is np.reciprocal else result
            result = result != 0 if kind == "b" else whole(result)
    for operand in operands[::-1] if result.ndim else ():
        result = operand.passed_on(result)
    return result


def public_name(function: Any) -> str:
    """Such as `scipy.linalg.expm`, whichever private module it is in."""
    modules = (getattr(function, "__module__", None) or "").split(".")
    return ".".join(
        [*(x for x in modules if not x.startswith("_")), getattr(function, "__name__", "")]
    )


def traces(*names: str, arrays: int = 1, typed: bool = False) -> Callable[[Rule], Rule]:
    """Register a rule for these functions. Its first `arrays` arguments come as symbolic arrays.

    They come as floats, and the result is given NumPy's type; a `typed` rule sees to that itself.
    """

    def register(rule: Rule) -> Rule:
        def lifted(program: Program, *args: Any, **kwargs: Any) -> Any:
            given = [x if x is None else lift(program, x) for x in args[:arrays]]
            given = [x if x is None or typed else Symbolic(program, x.nodes) for x in given]
            return rule(*given, *args[arrays:], **kwargs)

        FUNCTIONS.update(dict.fromkeys(names, lifted))
        _TYPED.update(names if typed else ())
        return rule

    return register


def rule_for(name: str) -> Rule | None:
    if name not in FUNCTIONS:
        # The shipped blocks need none of these, so they are loaded late.
        import_module(f"{__package__}.library")
    return FUNCTIONS.get(name)


def call(program: Program, function: Rule, name: str, args: Any, kwargs: Any) -> Any:
    """A library's function on symbols: by its rule, or on their numbers if all are constants."""
    rule, out = rule_for(name), kwargs.get("out")
    if isinstance(out, Symbolic) and out.ndim:
        out[...] = call(program, function, name, args, kwargs | {"out": None})
        return out
    kwargs = {key: x for key, x in kwargs.items() if key != "out" or x is not None}
    plain = _mapped(settle, [args, kwargs])
    if not program_of(plain) and not (rule and name in VIEWS):
        result = own(program, function(*plain[0], **plain[1]))
    elif rule is None:
        raise Untraceable(f"it calls {name}, which is not traced")
    else:
        if kwargs:
            with suppress(ValueError, TypeError):
                bound = signature(function).bind(*args, **kwargs)
                args, kwargs = bound.args, bound.kwargs
        if program.exact and any(part in name for part in _SPARSE):
            rule = partial(sparse, rule)
        if program.watching and any(part in name for part in _SMOOTH):
            rule = partial(_unwatched, rule)
        hoists = (
            program.outer
            and name not in VIEWS
            and name.startswith(("numpy.", "scipy.", "estiflow."))
        )
        result = (partial(hoisted, rule) if hoists else rule)(program, *args, **kwargs)
    return _as_numpy_types(result, function, name, [args, kwargs])


def _unwatched(rule: Rule, program: Program, *args: Any, **kwargs: Any) -> Any:
    with program.watching_for_events(""):
        return rule(program, *args, **kwargs)


def hoisted(rule: Rule, program: Program, *args: Any, **kwargs: Any) -> Any:
    """A rule on open parameters alone is traced in `derive`, with any loops that it has."""
    symbols: list[Symbolic] = []
    _mapped(symbols.append, [args, kwargs])
    plain = (x.program is program and x.stands_for is np.ndarray and x.is_fixed for x in symbols)
    if (outer := program.outer) is None or not all(plain):
        return rule(program, *args, **kwargs)

    def moved(target: Program, node: Callable[[int], int], x: Symbolic) -> Symbolic:
        distinct, places = np.unique(x.nodes, return_inverse=True)
        nodes = np.array(list(map(node, distinct.tolist())), np.int64)[places].reshape(x.shape)
        return Symbolic(target, nodes, x.logical, x.integer)

    args, kwargs = _mapped(partial(moved, outer, program.outside), [args, kwargs])
    with outer.being_traced(), outer.eagerly(any(x.size > _MOST_UNROLLED for x in symbols)):
        result = rule(outer, *args, **kwargs)
    return _mapped(partial(moved, program, program.cell_for), result)


#: The functions that return a view of an argument, or change it, so that no copy can stand in.
VIEWS: set[str] = set()
_TYPED: set[str] = set()


class _Subclass(np.ndarray[Any, Any]):
    """Shows whether a function passes on the class of its argument."""


def _as_numpy_types(result: Any, function: Rule, name: str, given: list[Any]) -> Any:
    """Where not all are plain arrays of floats, the function itself says what it makes of them."""
    symbols: list[Symbolic] = []
    _mapped(symbols.append, given)
    heirs = [x for x in symbols if x.stands_for is not np.ndarray]
    typed = name in _TYPED or not any(x.logical or x.integer for x in symbols)
    if (typed and not heirs) or not name.startswith(("numpy.", "scipy.")) or not program_of(result):
        return result

    def sample(x: Symbolic) -> Any:
        if any(x is heir for heir in heirs):
            return np.ones(x.shape, x.dtype).view(_Subclass)
        return settle(x) if x.is_constant else np.full(x.shape, not x.integer, x.dtype)[()]

    def cast(ours: Any, theirs: Any) -> Any:
        if type(ours) in (list, tuple):
            return type(ours)(map(cast, ours, theirs))
        if isinstance(ours, Symbolic) and not (typed or ours.logical):
            kind = np.asarray(theirs).dtype.kind
            ours = ours != 0 if kind == "b" else whole(ours) if kind in "iu" else ours
        inherits = isinstance(theirs, _Subclass) and isinstance(ours, Symbolic) and ours.ndim
        return heirs[0].passed_on(ours) if inherits else ours

    try:
        with np.errstate(all="ignore"):
            args, kwargs = _mapped(sample, given)
            theirs = function(*args, **kwargs)
    except (ValueError, ArithmeticError):
        return result
    return cast(result, theirs)


def own(program: Program, value: Any) -> Any:
    """A new array of floats as symbols, so that a signal can be assigned into it."""
    if type(value) is np.ndarray and value.dtype == float and value.flags.writeable:
        return lift(program, value)
    return value


def _mapped(function: Callable[[Symbolic], Any], value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(_mapped(function, item) for item in value)
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return type(value)(*(_mapped(function, item) for item in value))
    if type(value) is dict:
        return {key: _mapped(function, item) for key, item in value.items()}
    return function(value) if isinstance(value, Symbolic) else value


def joined(nodes: Any, parts: list[Symbolic]) -> Symbolic:
    """An array of elements from all the parts, with a type that holds them."""
    logical = all(x.logical for x in parts)
    integer = not logical and all(x.logical or x.integer for x in parts)
    return Symbolic(parts[0].program, nodes, logical, integer)


def program_of(value: Any) -> Program | None:
    """That of the first symbol in it, however deep in lists, tuples or arrays of objects."""
    if isinstance(value, Symbolic):
        return value.program
    if isinstance(value, dict) or (isinstance(value, np.ndarray) and value.dtype == object):
        value = list(value.values() if isinstance(value, dict) else value.flat)
    items = value if isinstance(value, list | tuple) else ()
    return next(filter(None, map(program_of, items)), None)


def _borrowed(program: Program, cells: dict[tuple[Program, int], int], value: Symbolic) -> Symbolic:
    def own(node: int) -> int:
        if (number := value.program.value(node)) is not None:
            return program.constant(number)
        if (value.program, node) not in cells:
            cells[value.program, node] = program.cell()
        return cells[value.program, node]

    nodes = np.reshape(list(map(own, value.nodes.ravel().tolist())), value.shape)
    return Symbolic(program, nodes, logical=value.logical, integer=value.integer)


def lift(program: Program, value: Any) -> Symbolic:
    """Numbers, arrays, and lists or object arrays that hold symbols, as one symbolic array."""
    if isinstance(value, Symbolic):
        if value.program is not program and not value.is_constant:
            if program.borrowed is None:
                raise Untraceable("it uses a signal that it is not given as an argument")
            return _borrowed(program, program.borrowed, value)
        return value if value.program is program else lift(program, settle(value))
    if isinstance(value, np.ndarray) and value.dtype == object:
        return lift(program, value.tolist())
    if isinstance(value, list | tuple) and program_of(value):
        items = [lift(program, item) for item in value]
        made = joined(np.stack([x.nodes for x in items]), items)
        if program.exact and made.dtype == float and any(hasattr(x, "types") for x in items):
            _note_if_whole(made, items)
        return made
    if isinstance(value, np.ndarray) and type(value).__mul__ is not np.ndarray.__mul__:
        raise Untraceable(f"it works with a {type(value).__name__}, whose arithmetic is its own")
    array = np.asarray(value)
    if array.dtype.kind not in "fiub":
        raise Untraceable(f"it works with values of type {array.dtype}")
    nodes = program.constants(array) if array.ndim else program.constant(float(array))
    return Symbolic(program, nodes, array.dtype.kind == "b", array.dtype.kind in "iu")


def _note_if_whole(made: Symbolic, items: list[Any]) -> None:
    """A list such as `[max(x, 0), 1]` makes an array of integers, for some signals."""
    program, when = made.program, made.program.one
    for item in items:
        types = getattr(item, "types", {item.dtype.type: program.one})
        whole = (x for kind, x in types.items() if np.dtype(kind).kind in "iub")
        either = reduce(partial(program.apply, "logical_or"), whole, program.zero)
        when = program.apply("logical_and", when, either)
    if when != program.zero:
        moving = (x for x in made.nodes.ravel().tolist() if program.value(x) is None)
        program.whole_when |= dict.fromkeys(moving, when)


def _whole_when(program: Program, node: int, depth: int = 4) -> int:
    """When it comes from such an array, by arithmetic that may keep the type."""
    if node in program.whole_when or not depth:
        return program.whole_when.get(node, program.zero)
    if program.ops[node] not in ("add", "subtract", "multiply", "negative"):
        return program.zero
    others = (x for x in program.args[node] if (y := program.value(x)) is None or y % 1)
    found = (_whole_when(program, x, depth - 1) for x in others)
    return reduce(partial(program.apply, "logical_and"), found, program.one)


def settle(value: Symbolic) -> Any:
    """A plain array if every element is a constant, so that any library can work on it."""
    if not value.is_constant:
        return value
    plain = np.array(value.program.values(value.nodes), value.dtype)
    # It is a copy, so a change to it would be lost.
    plain.flags.writeable = False
    return plain[()]


def elementwise(op: str, *operands: Symbolic, logical: bool = False) -> Symbolic:
    program, grids = operands[0].program, [operand.nodes for operand in operands]
    if not any(grid.ndim for grid in grids):
        return Symbolic(program, program.apply(op, *map(int, grids)), logical)
    if any(grid.shape != grids[0].shape for grid in grids):
        grids = list(np.broadcast_arrays(*grids))
    return Symbolic(program, arrays.apply(program, op, grids), logical)
