"""The ``contraflow`` command, and ``python -m contraflow``."""

import ctypes
import gc
import mmap
import os
import signal
import sys
from threading import Timer
from types import FrameType
from typing import Any

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8  # from malloc.h
_HEAP = 2**31 - 2**26  # bytes of addresses, which take memory only once they are written to


def main() -> None:
    """Run the command line, so that Ctrl-C ends it without a traceback at any moment."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _on_interrupt)
        sys.unraisablehook = _on_dropped_error
    _reserve_output()
    _prepare_heap()
    gc.set_threshold(100_000)  # Imports, tables and compiling make millions of lasting objects.
    try:
        from contraflow import cli

        cli.main()
    except KeyboardInterrupt:
        print("Error: Interrupted.", file=sys.stderr)
        sys.exit(130)
    finally:
        gc.freeze()  # Or Python would search all of them for garbage as it ends.


def _prepare_heap() -> None:
    """Have glibc keep freed arrays for the next, in large pages.

    Otherwise the system clears new pages for each array, and a search that hops about a city
    spends a quarter of its time looking small pages up.
    """
    if sys.platform != "linux" or not hasattr(libc := ctypes.CDLL(None), "mallopt"):
        return
    for option, value in ((_M_MMAP_MAX, 0), (_M_TRIM_THRESHOLD, 2**31 - 1), (_M_ARENA_MAX, 1)):
        libc.mallopt(option, value)
    import resource

    # Under a limit, as on a cluster, the libraries may need those addresses.
    limits = {resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)}
    libc.malloc.restype, size = ctypes.c_void_p, ctypes.c_size_t(_HEAP)
    if limits == {resource.RLIM_INFINITY} and (start := libc.malloc(size)):
        libc.madvise(ctypes.c_void_p(start - start % mmap.PAGESIZE), size, mmap.MADV_HUGEPAGE)
        libc.free(ctypes.c_void_p(start))


def _reserve_output() -> None:
    """Send what compiled libraries print to standard error: a line from HiGHS would spoil JSON."""
    if sys.stdout is sys.__stdout__ and sys.stdout and sys.stderr:
        sys.stdout.flush()
        results = os.dup(1)
        os.dup2(2, 1)
        sys.stdout = os.fdopen(results, "w", encoding=sys.stdout.encoding)


def _on_interrupt(_: int, frame: FrameType | None) -> None:
    """Wait for an import to end: libraries print, swallow or disguise an error as they load."""
    while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    if frame is None:
        raise KeyboardInterrupt
    _interrupt_soon()


def _on_dropped_error(error: Any) -> None:
    """Python drops an exception that falls in a finaliser."""
    if error.exc_type is KeyboardInterrupt:
        _interrupt_soon()
    else:
        sys.__unraisablehook__(error)


def _interrupt_soon() -> None:
    timer = Timer(0.02, signal.raise_signal, [signal.SIGINT])
    timer.daemon = True
    timer.start()


if __name__ == "__main__":
    main()
