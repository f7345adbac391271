"""The two things that kernels need from the interpreter: its clock, and a way to call a Python solver."""

import ctypes
import sys
import threading
from collections.abc import Callable
from typing import Any, cast

from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import intrinsic

_CLOCK_TAKES_POINTER = sys.version_info >= (3, 13)
_clock = ctypes.pythonapi["PyTime_PerfCounterRaw" if _CLOCK_TAKES_POINTER else "_PyTime_GetPerfCounter"]


def _perf_counter_ns(_typing_context: Any) -> Any:
    """`time.perf_counter_ns()`, through the C function that needs no GIL."""

    def generate(_context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        int64 = ir.IntType(64)
        if _CLOCK_TAKES_POINTER:
            now = cgutils.alloca_once(builder, int64)
            prototype = ir.FunctionType(ir.IntType(32), [now.type])
            builder.call(cgutils.get_or_insert_function(builder.module, prototype, "sarams_clock"), [now])
            return builder.load(now)
        prototype = ir.FunctionType(int64, [])
        return builder.call(cgutils.get_or_insert_function(builder.module, prototype, "sarams_clock"), [])

    return types.int64(), generate


perf_counter_ns = cast(Callable[[], int], intrinsic(_perf_counter_ns))

HELPER_FAILED = 0
HELPER_SOLVED = 1
HELPER_RAISED = 2
ask_helper: Any = types.ExternalFunction("sarams_helper", types.int32())
"""Run this thread's helper from a kernel. Returns one of the HELPER_ codes."""

_this_thread = threading.local()


def set_helper(solve: Callable[[], bool]) -> None:
    """Let kernels on this thread call `solve`, until `release_helper`."""
    _this_thread.solve = solve


def release_helper() -> None:
    """What the helper raised could not cross the kernels, so it is raised here."""
    if error := _this_thread.__dict__.get("error"):
        _this_thread.__dict__.clear()
        raise error
    _this_thread.solve = None


def _run_helper() -> int:
    try:
        return HELPER_SOLVED if _this_thread.solve() else HELPER_FAILED
    except BaseException as error:
        _this_thread.error = error
        return HELPER_RAISED


_helper_callback = ctypes.CFUNCTYPE(ctypes.c_int32)(_run_helper)

# Cached machine code is linked by name, so it finds these in every process.
binding.add_symbol("sarams_clock", ctypes.cast(_clock, ctypes.c_void_p).value)
binding.add_symbol("sarams_helper", ctypes.cast(_helper_callback, ctypes.c_void_p).value)
