"""Give one clear line if the parts of numba that `runtime/` leans on have moved."""

from pkgutil import resolve_name

from stream_graph.errors import MissingExtraError

TESTED = "numba>=0.66,<0.69"
_INTERNALS = (
    "numba.core.codegen:JITCodeLibrary._optimize_functions",
    "numba.core.codegen:JITCodeLibrary._optimize_final_module",
    "numba.core.codegen:JITCodeLibrary._finalize_final_module",
    "numba.core.codegen:JITCodeLibrary._finalize_dynamic_globals",
    "numba.core.codegen:JITCPUCodegen._module_pass_manager",
    "numba.core.codegen:JITCPUCodegen._pass_builder",
    "numba.core.compiler:CompileResult._rebuild",
    "numba.core.compiler:CompileResult._reduce",
    "numba.core.compiler:DefaultPassBuilder.define_nopython_pipeline",
    "numba.core.compiler_lock:global_compiler_lock",
    "numba.core.base:BaseContext.call_internal_no_propagate",
    "numba.core.base:BaseContext.insert_user_function",
    "numba.core.cgutils:get_item_pointer",
    "numba.core.callconv:RETCODE_USEREXC",
    "numba.core.imputils:impl_ret_borrowed",
    "numba.core.registry:CPUDispatcher.get_call_template",
    "numba.core.registry:CPUDispatcher.add_overload",
    "numba.core.serialize:dumps",
    "numba.misc.appdirs:AppDirs",
)


def check_numba() -> None:
    import numba

    for name in _INTERNALS:
        try:
            resolve_name(name)
        except (ImportError, AttributeError):
            cause = f"streamgraph cannot work with numba {numba.__version__}, which lacks {name.replace(':', '.')}"
            raise MissingExtraError(f'{cause}: run pip install "{TESTED}".') from None


check_numba()
