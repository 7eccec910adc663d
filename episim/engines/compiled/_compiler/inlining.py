"""Has Numba optimise a kernel's helpers once, as part of the kernel, and no harder than pays.

Left to itself it optimises each helper together with all that it calls, and makes machine code of
it that nothing runs. For helpers that are eight deep, that is most of the time to compile.

Each kernel also keeps its helpers to itself. Numba tells apart functions of one name, and kinds of
record, by counting them, so kernels from two processes can have one symbol for different code. A
process that loaded both would run the first one's code for either.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# LLVM's -O1. Numba's -O3 takes twice as long, for kernels that are a few percent faster.
_LEVEL = 1
# The garbage collector's thresholds: it looks at the young objects now and then, at no others.
_SELDOM = 20_000, 10**6
# Numba's passes for what no kernel has: closures, `with`, arithmetic on whole arrays, and so on.
_IDLE_PASSES = {
    "AnnotateTypes",
    "DumpParforDiagnostics",
    "FindLiterallyCalls",
    "IRLegalization",  # it says where to release each variable, and a kernel counts no references
    "IRProcessing",  # it finds how long each variable lives, which only generators and `with` ask
    "InlineClosureLikes",
    "InlineInlinables",
    "InlineOverloads",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "MakeFunctionToJitFunction",
    "NoPythonSupportedFeatureValidation",
    "NopythonRewrites",
    "RewriteDynamicRaises",
    "RewriteSemanticConstants",
    "WithLifting",
}


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """The code of one function."""

    def _optimize_functions(self, module: Any) -> None:
        """Not yet: all are optimised together, in the kernel."""
        module.data_layout = self._codegen._data_layout

    def _add_helpers(self, whole: Any) -> None:
        """Link one copy of all that this function reaches into a module of its own code."""
        own = {function.name for function in whole.functions if not function.is_declaration}
        libraries = list(dict.fromkeys(self._linking_libraries))
        for library in libraries:  # the list grows on the way
            if isinstance(library, _Unlinked):
                whole.link_in(library._final_module, preserve=True)
                called = dict.fromkeys(library._linking_libraries)
                libraries += [other for other in called if other not in libraries]
            else:  # one of Numba's own functions, which has all that it needs
                whole.link_in(library._get_module_for_linking(), preserve=True)

        for function in whole.functions:
            if not function.is_declaration and function.name not in own:
                function.linkage = "internal"  # it is dropped once it has been inlined everywhere


class _Unlinked(_Library):
    """A helper's, which waits for a kernel to take it."""

    attribute = "alwaysinline"
    codegen = SimpleNamespace(set_env=lambda *_: None)

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration and not function.attributes:
                function.attributes.add(self.attribute)
        super().add_ir_module(module)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _get_module_for_linking(self) -> Any:
        """For a caller that Numba compiles in its own way, as in a test."""
        whole = self._final_module.clone()
        self._add_helpers(whole)
        return whole


class _UnlinkedOutline(_Unlinked):
    attribute = "noinline"


class _Linked(_Library):
    """A kernel's."""

    def finalize(self) -> None:
        self._add_helpers(self._final_module)
        self._linking_libraries.clear()
        super().finalize()

    def _optimize_final_module(self) -> None:
        options = llvm.create_pipeline_tuning_options(_LEVEL)
        options.loop_vectorization = options.loop_interleaving = True
        options.loop_unrolling = options.slp_vectorization = False
        passes = llvm.create_pass_builder(self._codegen._tm, options)
        passes.getModulePassManager().run(self._final_module, passes)


class Whole(Compiler):  # type: ignore[misc]
    """Compiles a kernel."""

    library: type[_Library] = _Linked

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        with _collecting_seldom():
            return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [one for one in pipeline.passes if one[0].__name__ not in _IDLE_PASSES]
        pipeline._ENFORCING = False  # or it would do the work of IRProcessing after many a pass
        pipeline.finalize()
        return [pipeline]


class Inlined(Whole):
    """Numba's own `forceinline` would be inherited by every helper that this one calls."""

    library = _Unlinked


class Outlined(Whole):
    library = _UnlinkedOutline


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Compiling makes millions of objects, and searching those would take a tenth of its time."""
    usual = gc.get_threshold()
    gc.set_threshold(*_SELDOM)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
