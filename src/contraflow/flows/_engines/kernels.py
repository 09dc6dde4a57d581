"""Loops that numba compiles on first use, and keeps for the next run where it can.

Those that every plan needs make no array, list or dict: their callers hand them what they write to.
numba then counts no references, so they compile in two thirds of the time, and run faster.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numba
from numba.core import event
from numba.core.types import unliteral

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

STAPLES: list[Any] = []
"""The compilers of the `staple` kernels that have been imported."""
awaited: dict[Any, Callable[[], None]] = {}
"""By compiler: what to call first, while another process may be at work on its kernel."""


def _compiler(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"nogil": True, "no_cfunc_wrapper": True}
    compiler: Any = numba.njit(**options)(function)
    if compiler is not function:  # as it is under NUMBA_DISABLE_JIT
        # Or each constant that another kernel passes to it would have it compiled anew.
        typed = compiler.get_call_template
        compiler.get_call_template = lambda given, named: typed([*map(unliteral, given)], named)
    return compiler


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    try:
        compiler = _compiler(function, cache=True, **options)
    except RuntimeError:
        # Neither the package's folder nor the user's cache can be written.
        compiler = _compiler(function, **options)

    @wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        if wait := awaited.get(compiler):
            wait()
        return compiler(*arguments, **named)

    # By its type, another kernel calls the compiled function itself.
    vars(call).update(compiler=compiler, _numba_type_=getattr(compiler, "_numba_type_", None))
    return call


def kernel(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile a function that then runs beside other threads. It checks no index."""
    return _compiled(function)


def staple(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """A kernel that most plans call from Python, and that a first run may compile ahead.

    It allocates nothing. Its annotations must give the very types of its arguments: see
    `precompiling.signature`.
    """
    return _staple(function)


def checked(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """A `staple` that raises IndexError where another would overrun."""
    return _staple(function, boundscheck=True)


def _staple(function: Callable[..., Any], **options: Any) -> Any:
    call = _compiled(function, _nrt=False, **options)
    STAPLES.append(call.compiler)
    return call


def part(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """A function that only kernels call, and that allocates nothing."""
    return _compiler(function, _nrt=False, no_cpython_wrapper=True, forceinline=False)


def inlined(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """A `part` that is copied into each of its callers, to spare the call in a hot loop."""
    return _compiler(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


class _Once(event.Listener):
    def __init__(self, call: Callable[[], None]) -> None:
        self._call, self._unsaid = call, threading.Lock()

    def on_start(self, _: Any) -> None:
        if self._unsaid.acquire(blocking=False):
            self._call()

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def on_first_compilation(call: Callable[[], None]) -> Iterator[None]:
    """Call this, once, if a kernel has to be compiled meanwhile."""
    with event.install_listener("numba:compile", _Once(call)):
        yield


@contextmanager
def announcing_compilation(progress: Callable[[str], None] | None) -> Iterator[None]:
    """Say so, once, if a kernel has to be compiled meanwhile."""
    words = "Compiling the solver as it goes, which the first run after installing must do"
    with on_first_compilation(lambda: progress(words) if progress else None):
        yield
