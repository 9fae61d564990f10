"""The compile policy: how functions are compiled, and what compiling costs.

Everything compiles without numba's runtime, so compiled code cannot allocate. In return arrays carry no
atomic reference counts, which makes slices and tuples of arrays free, and compiling is faster.
"""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import stream_graph.runtime.numba_check  # noqa: F401

# isort: split
from numba import typeof
from numba.core import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from stream_graph.runtime.jit_cache import Entry
from stream_graph.runtime.jit_pipeline import HelperCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nopython": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}


class _CompileClock(threading.local):
    seconds = 0.0


compile_clock = _CompileClock()
kernels_waited_for: list[str] = []  # those that are being compiled, here or by another process
kernels_ready: list[str] = []  # those that this process has loaded or compiled
_listeners: list[Callable[[], None]] = []


def work_clock() -> float:
    """Wall-clock seconds, less the time this thread has spent compiling or loading compiled code."""
    return time.perf_counter() - compile_clock.seconds


def on_compile(listener: Callable[[], None]) -> None:
    """Call `listener` whenever a kernel is missing from the disk cache and is about to be compiled."""
    _listeners.append(listener)


class _Compiled(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # numba would compile one more copy of the callee for each constant it is called with.
        return super().get_call_template(tuple(types.unliteral(arg) for arg in args), kws)


class _Helper(_Compiled):
    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result

    def _make_finalizer(self) -> Callable[[], None]:
        return lambda: None

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError(f"{self.__name__} can only be called from compiled code")


class _Kernel(_Compiled):
    stamp = ""

    def typeof_pyval(self, val: Any) -> Any:
        began = work_clock()  # numba asks once for each new type of argument, as part of loading a kernel
        found = super().typeof_pyval(val)
        compile_clock.seconds += work_clock() - began
        return found

    def compile(self, sig: Any) -> Any:
        began, arguments = work_clock(), tuple(getattr(sig, "args", sig))
        try:
            with global_compiler_lock:
                if arguments not in self.overloads:
                    self._load_or_compile(arguments)
                return self.overloads[arguments].entry_point
        finally:
            compile_clock.seconds += work_clock() - began

    def _load_or_compile(self, arguments: tuple[Any, ...]) -> None:
        entry = Entry(self.py_func, arguments, self.targetctx, self.stamp)
        if (result := entry.load()) is None:
            for listener in _listeners:
                listener()
            kernels_waited_for.append(self.__name__)
            try:
                with entry.compile_lock():
                    if (result := entry.load()) is None:
                        super().compile(arguments)
                        entry.save(self.overloads[arguments])
            finally:
                kernels_waited_for.pop()
        if result is not None:
            self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
            self.add_overload(result)
        kernels_ready.append(self.__name__)


def kernel(function: Function, named_after: Callable[..., Any] | None = None, stamp: str = "") -> Function:
    """Compile `function` to be called from Python. It releases the GIL and is cached on disk.

    A kernel that is made for another function is `named_after` it, and is compiled again when that one's file changes.
    `stamp` spells out whatever else its code depends on. Each stamp has a cache entry of its own.
    """
    if named_after is not None:
        function.__name__ = function.__qualname__ = named_after.__name__
        function.__code__ = function.__code__.replace(co_filename=named_after.__code__.co_filename)
    compiled = _Kernel(function, targetoptions={**_OPTIONS, "nogil": True}, pipeline_class=KernelCompiler)
    compiled.stamp = stamp
    return cast(Function, compiled)


def only_for(function: Any, *examples: Any) -> Any:
    """Fix a kernel's one signature by example. Where an example is a read-only array, it takes writable ones too."""
    function.compile(tuple(map(typeof, examples)))
    function.disable_compile()
    return function


def compiled_for(function: Any, argument_types: tuple[Any, ...]) -> Any:
    """numba's result of compiling a helper for these types."""
    function.compile(argument_types)
    return function.overloads[argument_types]


def helper(function: Function) -> Function:
    """Compile `function` to be called from compiled code only."""
    return cast(
        Function,
        _Helper(function, targetoptions={**_OPTIONS, "no_cpython_wrapper": True}, pipeline_class=HelperCompiler),
    )


def inline(function: Function) -> Function:
    """Like `helper`, and always inlined: a call would pass every field of every array."""
    options = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, _Helper(function, targetoptions=options, pipeline_class=HelperCompiler))
