"""LLVM text to a function that Python can call."""

from __future__ import annotations

import ctypes
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from functools import cache, cached_property, lru_cache, partial
from typing import Any

from . import stack
from .llvm import Frame

_POINTER, _WHOLE = ctypes.c_void_p, ctypes.c_int64
#: Called with a call-back's number and the tick. It returns 1 to go on.
PythonHook = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_int32, _WHOLE)
_Run = ctypes.CFUNCTYPE(_WHOLE, _POINTER, _POINTER, _POINTER, _WHOLE, _WHOLE)
_ONE_AT_A_TIME = threading.Lock()
_HOT_TICKS = 200_000
_ALWAYS_OPTIMISED = 300
_LOOPS_OPTIMISED = 20_000
_LONGEST_OPTIMISED = 50_000
#: Calls a loop for one tick. ctypes takes longer over five arguments than a small filter does.
_ONE_TICK = """\
%Call = type {ptr, ptr, ptr, ptr, ptr}
define i64 @run(ptr %call) nounwind {
  %words = load %Call, ptr %call
  %loop = extractvalue %Call %words, 0
  %memory = extractvalue %Call %words, 1
  %constants = extractvalue %Call %words, 2
  %frame = extractvalue %Call %words, 3
  %clock = extractvalue %Call %words, 4
  %tick = load i64, ptr %clock
  %next = add i64 %tick, 1
  %reached = call i64 %loop(ptr %memory, ptr %constants, ptr %frame, i64 %tick, i64 %next)
  store i64 %reached, ptr %clock
  %done = sub i64 %reached, %tick
  ret i64 %done
}
"""


@cache
def _llvm() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if sys.platform == "win32":
        llvm.load_library_permanently("ucrtbase.dll")
    return llvm


@cache
def available() -> bool:
    """Whether LLVM loads. If it does not, the user is told so, once."""
    try:
        _llvm()
    except (ImportError, OSError) as error:
        warnings.warn(
            f"the native engine needs llvmlite, which did not load ({error}); the Python engine "
            "gives the same numbers, far more slowly. Try pip install llvmlite; on an Intel Mac "
            "that needs Python 3.13 or older",
            stacklevel=1,
        )
        return False
    return True


@cache
def _features() -> dict[str, bool]:
    try:
        return dict(_llvm().get_host_cpu_features())
    except RuntimeError:
        return {}


@cache
def _link_blas(routine: str) -> None:
    """Offer compiled code a routine of the BLAS that SciPy exports."""
    from scipy.linalg import cython_blas

    capsule = vars(cython_blas)["__pyx_capi__"][routine]
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )
    unwrap = ctypes.PYFUNCTYPE(_POINTER, ctypes.py_object, ctypes.c_char_p)
    address = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name(capsule))
    _llvm().add_symbol(f"estiflow_{routine}", address)


def vector_lanes(short: bool = False) -> int:
    """How many runs to put side by side. A short loop waits less with two AVX2 vectors in hand."""
    return 8 if _features().get("avx2" if short else "avx512f") else 4


def _parse(text: str, optimised: bool) -> Any:
    """An engine that holds the module, and has yet to compile it."""
    llvm = _llvm()
    features = ",".join(("+" if on else "-") + name for name, on in _features().items())
    target, cpu = llvm.Target.from_default_triple(), llvm.get_host_cpu_name()
    machine = target.create_target_machine(cpu, features, opt=2 * optimised, jit=True)
    for routine in ("dgemm", "dgemv"):
        if f"@estiflow_{routine}" in text:
            _link_blas(routine)
    module = llvm.parse_assembly(text)
    module.verify()
    # The tracer has folded and shared the work already, so LLVM's optimiser is not run.
    return llvm.create_mcjit_compiler(module, machine)


def _finish(engine: Any) -> int:
    """The address of the function `run`, whose machine code lasts as long as the engine."""
    engine.finalize_object()
    return int(engine.get_function_address("run"))


@cache
def _one_tick() -> tuple[object, Any]:
    engine = _parse(_ONE_TICK, optimised=False)
    function: Any = ctypes.CFUNCTYPE(_WHOLE)(_finish(engine))
    function.argtypes = None
    return engine, function


class Compiled:
    """A long text is compiled on a thread, so the caller is free until it first uses `run`."""

    def __init__(self, text: str, lanes: int, words: int, optimised: bool) -> None:
        # What it would take if every register were spilled. LLVM also recurses as it compiles.
        self._stack = text.count("\n") * max(8 * lanes, 16)
        self._engine = self._with_room(_parse)(text, optimised)
        self._address = Future[int]()
        if self._stack <= stack.ALWAYS_THERE:
            self._compile(words)
        else:
            threading.Thread(target=self._compile, args=[words], daemon=False).start()

    def _compile(self, words: int) -> None:
        try:
            address = self._with_room(_finish)(self._engine)
            # The loop, run for no ticks, tells what it really takes.
            frame = (_WHOLE * words)()
            self._with_room(_Run(address))(None, None, frame, 0, 0)
        except Exception as error:
            self._address.set_exception(error)
        else:
            self._stack = frame[Frame.STACK]
            self._address.set_result(address)

    @cached_property
    def run(self) -> Callable[..., Any]:
        return self._with_room(_Run(self._address.result()))

    def stepper(self, *pointers: int) -> Callable[[], int]:
        """A call that does one tick and counts it, or gives 0. The last pointer is to the count."""
        words = (_WHOLE * 5)(self._address.result(), *pointers)
        with _ONE_AT_A_TIME:
            return partial(self._with_room(_one_tick()[1]), ctypes.byref(words))

    def _with_room(self, function: Callable[..., Any]) -> Callable[..., Any]:
        roomy = self._stack <= stack.ALWAYS_THERE
        return function if roomy else partial(stack.call, self._stack, function)


class Code:
    """A program that is compiled at a low optimisation level first, and at a high one once hot.

    The high one takes about ten times as long, for the same numbers twice as fast.
    """

    def __init__(self, text: str, lanes: int, words: int) -> None:
        self._compile = partial(Compiled, text, lanes, words)
        self._lines = text.count("\n")
        # A loop within the tick does a long run's work even in a short one.
        self._ticks = _HOT_TICKS if "phi i64 [0," in text and self._lines <= _LOOPS_OPTIMISED else 0
        self._compiled: dict[bool, Compiled] = {}

    def for_ticks(self, ticks: int) -> Compiled:
        """The code to use, given that this many more ticks are to be run."""
        self._ticks += ticks
        optimised = self._lines <= _LONGEST_OPTIMISED and (
            self._ticks >= _HOT_TICKS or self._lines <= _ALWAYS_OPTIMISED
        )
        with _ONE_AT_A_TIME:
            if optimised not in self._compiled:
                self._compiled[optimised] = self._compile(optimised)
        return self._compiled[optimised]


@lru_cache(maxsize=32)
def code_for(text: str, lanes: int, words: int) -> Code:
    """`words` is the length of its frame."""
    return Code(text, lanes, words)
