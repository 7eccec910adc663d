"""What the kernels use of Numba beyond its documented interface, and a check that it is there.

Without the check, a class that is gone would raise an error from deep inside the compiler, and a
method that we override but Numba no longer calls would raise none.
"""

import pkgutil
from typing import Any

import numba

TESTED = "numba>=0.61,<0.69"  # as in pyproject.toml

# Under numba.core: each module or class, and what we read, set, call or override of it.
USED = {
    "base:BaseContext": [
        "cast",
        "data_model_manager",
        "enable_boundscheck",
        "get_data_type",
        "get_dummy_value",
        "get_function",
        "get_value_type",
        "make_array",
        "pack_value",
        "unpack_value",
    ],
    "caching:CompileResultCacheImpl": ["check_cachable", "filename_base", "rebuild", "reduce"],
    "caching:FunctionCache": ["_impl", "cache_path", "load_overload", "save_overload"],
    "cgutils": [
        "gep_inbounds",
        "get_or_insert_function",
        "int32_t",
        "pack_array",
        "unpack_tuple",
        "voidptr_t",
    ],
    "codegen:JITCodeLibrary": [
        "_codegen",
        "_final_module",
        "_finalized",
        "_get_module_for_linking",
        "_linking_libraries",
        "_optimize_final_module",
        "_optimize_functions",
        "add_ir_module",
        "codegen",
        "enable_object_caching",
        "finalize",
        "get_pointer_to_function",
    ],
    "codegen:JITCPUCodegen": ["magic_tuple", "set_env"],
    "compiler:Compiler": ["compile_extra", "define_pipelines", "state"],
    "compiler:CompileResult": ["codegen"],
    "compiler_machinery:PassManager": ["_ENFORCING", "finalize", "passes"],
    "config": ["BOUNDSCHECK", "DISABLE_JIT", "OPT"],
    "cpu:CPUContext": ["codegen"],
    "cpu:CPUTargetOptions": ["_nrt", "no_cfunc_wrapper"],
    "dispatcher:Dispatcher": ["_cache", "compile"],
    "runtime:rtsys": ["initialize"],
    "serialize": ["dumps"],
    "types:Type": ["key", "mangling_args"],
    "typing": ["signature"],
    "typing.templates": ["AttributeTemplate", "infer_getattr"],
}


def check() -> None:
    """Refuse a version of Numba that lacks any of `USED`."""
    for place, names in USED.items():
        try:
            owner = pkgutil.resolve_name(f"numba.core.{place}")
        except (ImportError, AttributeError):
            raise _gone(place) from None
        for name in names:
            if not (hasattr(owner, name) or _is_set_on_instances(owner, name)):
                raise _gone(f"{place}.{name}")


def _is_set_on_instances(owner: Any, name: str) -> bool:
    """Read from the constructors' code, since making an instance would start the compiler."""
    constructors = [base.__init__ for base in getattr(owner, "__mro__", ())]
    return any(name in init.__code__.co_names for init in constructors if hasattr(init, "__code__"))


def _gone(name: str) -> ImportError:
    return ImportError(
        f"episim needs numba.core.{name.replace(':', '.')}, which Numba {numba.__version__} does "
        f'not have. Install a version that episim was tested with: pip install "{TESTED}"'
    )
