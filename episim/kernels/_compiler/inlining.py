"""Has Numba optimise a kernel's helpers once, as part of the kernel.

Left to itself it optimises each helper together with all that it calls, and makes machine code of
it that nothing runs. For helpers that are eight deep, that is most of the time to compile.

Each kernel also keeps its helpers to itself. Numba tells apart functions of one name, and kinds of
record, by counting them, so kernels from two processes can have one symbol for different code. A
process that loaded both would run the first one's code for either. Only a helper that a kernel
calls directly keeps a symbol that others see. If it is a closure, it needs a name of its own.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class Inlined(Compiler):  # type: ignore[misc]
    """Numba's own `forceinline` would be inherited by every helper that this one calls."""

    attribute = "alwaysinline"

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Unlinked(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.attribute = self.attribute
        return super().compile_extra(function)


class Outlined(Inlined):
    attribute = "noinline"


class _Unlinked(JITCodeLibrary):  # type: ignore[misc]
    """Keeps a helper's own code, and joins it with its callees' when a kernel asks for it."""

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
        libraries = [self]
        for library in libraries:
            if isinstance(library, _Unlinked):
                libraries += [
                    x for x in dict.fromkeys(library._linking_libraries) if x not in libraries
                ]
        whole = self._final_module.clone()
        for library in libraries[1:]:
            is_ours = isinstance(library, _Unlinked)
            whole.link_in(
                library._final_module if is_ours else library._get_module_for_linking(), True
            )
        # With either linkage, a function is dropped once it has been inlined everywhere.
        entries = {
            function.name
            for function in self._final_module.functions
            if not function.is_declaration
        }
        for function in whole.functions:
            if not function.is_declaration:
                function.linkage = "linkonce_odr" if function.name in entries else "internal"
        return whole
