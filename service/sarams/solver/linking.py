"""Numba pipelines that optimize each entry point once, as a whole program.

Left alone, Numba optimizes each kernel and emits its machine code, and then does both again inside every
caller, though only an entry point's copy ever runs. This reaches into Numba, so `jit.py` uses it only with
the releases that it was tested with.
"""

from typing import Any

import numba.core.codegen
import numba.core.compiler
from llvmlite.binding import Linkage
from numba._dynfunc import make_function

_Library: Any = numba.core.codegen.JITCodeLibrary
_Compiler: Any = numba.core.compiler.Compiler


class _InnerLibrary(_Library):  # type: ignore[misc]
    """Stops at LLVM's intermediate code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _EntryLibrary(_Library):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        # LLVM may then drop the arguments that a kernel does not use. A search unpacks into hundreds.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class InnerCompiler(_Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _InnerLibrary(self.state.targetctx.codegen(), function.__qualname__)
        compiled = super().compile_extra(function)
        # Callers look the code up by its Python entry, for which Numba too would have no address.
        module = compiled.fndesc.lookup_module()
        entry = make_function(module, function.__name__, "", 0, compiled.environment, ())
        compiled.target_context.insert_user_function(entry, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=entry)


class EntryCompiler(_Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
