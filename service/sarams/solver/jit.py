"""How kernels are compiled."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic, overload

from sarams.solver.cache import CACHE_FOLDER, KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so reference counting (`_nrt`) would only cost time. There is no `fastmath`:
# it would let the order of sums, and so the answer under a work limit, depend on the processor.
_njit: Any = numba.njit
_overload: Any = overload
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_ENTRY_OPTIONS: dict[str, Any] = {**_OPTIONS}
_INNER_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}

NEWEST_TESTED_NUMBA = (0, 68)
"""A later release gets its own pipeline, which gives the same answers and takes longer to compile."""
if numba.version_info.short <= NEWEST_TESTED_NUMBA:
    from sarams.solver.linking import EntryCompiler, InnerCompiler

    _ENTRY_OPTIONS["pipeline_class"] = EntryCompiler
    _INNER_OPTIONS["pipeline_class"] = InnerCompiler


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call. Calling it from Python would crash."""
    return cast(Function, _njit(**_INNER_OPTIONS)(function))


def hot_kernel(function: Function) -> Function:
    """A kernel of an inner loop. Passing it the tables would cost as much as its work, so LLVM inlines it."""
    return cast(Function, _njit(forceinline=True, **_INNER_OPTIONS)(function))


def implements(
    hook: Callable[..., Any], kind: np.dtype[np.void] | type, *, is_hot: bool = False
) -> Callable[[Function], Function]:
    """Compile a function as what `hook` does when its first argument is such a record or named tuple."""
    options = {"forceinline": is_hot, **_INNER_OPTIONS}

    def register(function: Function) -> Function:
        def choose(*arguments: Any) -> Function | None:
            if isinstance(kind, type):
                return function if getattr(arguments[0], "instance_class", None) is kind else None
            return function if arguments[0] == numba.from_dtype(kind) else None

        _overload(hook, strict=False, jit_options=options)(choose)
        return function

    return register


def inlined(function: Function) -> Function:
    """A kernel that is pasted into its callers: the only kind that may return a slice."""
    return cast(Function, _njit(inline="always")(function))


def entry_point(function: Function) -> Function:
    """Compile a kernel that Python calls too, and cache it on disk with all that it calls.

    It keeps the GIL. In a busy server, getting that back would take far longer than one pass over a table.
    """
    return _cached(function, nogil=False)


def long_entry_point(function: Function) -> Function:
    """An entry point that searches, and so lets other threads run meanwhile."""
    return _cached(function, nogil=True)


def _cached(function: Function, *, nogil: bool) -> Function:
    dispatcher = _njit(nogil=nogil, **_ENTRY_OPTIONS)(function)
    if CACHE_FOLDER:
        dispatcher._cache = KernelCache(CACHE_FOLDER, function)
    return cast(Function, dispatcher)


_compiled: dict[tuple[object, object], Any] = {}


def compile_for(function: Callable[..., object], *arguments: object, variant: object = None) -> None:
    """Load or compile an entry point for arguments like these.

    `variant` tells `unchecked` which one is meant, where a function is compiled for several geometries.
    """
    dispatcher: Any = function
    argument_types = tuple(numba.typeof(argument) for argument in arguments)
    if argument_types not in dispatcher.overloads:
        dispatcher.disable_compile(False)
        dispatcher.compile(argument_types)
        # Other types would mean seconds of compiling in mid-request, or a crash in `call_at`. Now they raise.
        dispatcher.disable_compile()
    _compiled[function, variant] = dispatcher.overloads[argument_types]


@functools.cache
def address_of(function: Callable[..., object]) -> int:
    """Of an entry point that `compile_for` has loaded, for `call_at`."""
    compiled = _compiled[function, None]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def unchecked(function: Function, variant: object = None) -> Function:
    """An entry point that `compile_for` has loaded, for callers whose argument types cannot vary.

    Working out the types of a search's thirty tables takes as long as a small power solve.
    """
    entry: Function = _compiled[function, variant].entry_point
    return entry


def _call_at(_typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call the entry point at an address, with a tuple of the types that it was compiled for.

    Numba copies a callee into each caller and optimizes it again there. For the power solve, which
    lies under a dozen callers, that would double the time of the first start.
    """

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        prototype = context.call_conv.get_function_type(types.none, arguments.types)
        callee = builder.inttoptr(values[0], prototype.as_pointer())
        unpacked = cgutils.unpack_tuple(builder, values[1])
        context.call_conv.call_function(builder, callee, types.none, arguments.types, unpacked)
        return context.get_dummy_value()

    return types.none(address, arguments), generate


call_at = cast(Callable[[int, tuple[Any, ...]], None], intrinsic(_call_at))
