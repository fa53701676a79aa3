"""Functions that exist only to be linked into kernels.

Numba optimises and assembles every function by itself, once per constant that a caller passes, and then again
inside each caller. For kernels several calls deep that doubles the wait for the first run. Here a callee is
lowered once per set of types, and only the kernel at the top is optimised and assembled.
"""

import gc
import inspect
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from llvmlite import binding as llvm
from numba import types
from numba.core import cgutils, compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import lower_builtin, type_callable

from metals.problems.compiled.calls import emit_call, emit_python_call
from metals.problems.compiled.references import as_passed

# For each class, the bodies that `by_class` functions run when it is their first argument.
IMPLEMENTATIONS: dict[type, dict[Any, Any]] = {}


class _Unoptimised(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Only tidy up, so that there is less to link. Numba's own passes are most of an optimisation."""
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_function_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        builder = llvm.create_pass_builder(self._codegen._tm, llvm.create_pipeline_tuning_options())
        for function in module.functions:
            if not function.is_declaration:
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        """Left to the kernel."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Lean(compiler.CompilerBase):
    """Numba's pipeline without its search for closures and array expressions, of which kernels have none."""

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [step for step in pipeline.passes if step[0] not in (InlineClosureLikes, NopythonRewrites)]
        pipeline.finalize()
        return [pipeline]


@cache
def _lowered(function: Callable[..., Any], arguments: tuple[Any, ...], inline: bool) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model, flags.forceinline = False, "numpy", inline
    target = cpu_target.target_context
    library = _Unoptimised(target.codegen(), function.__name__)
    collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and looking them over costs a fifth of its time
    try:
        return compiler.compile_extra(
            cpu_target.typing_context, target, function, arguments, None, flags, {}, library, _Lean
        )
    finally:
        if collecting:
            gc.enable()


def link(function: Callable[..., Any], choose: Callable[..., Callable[..., Any]], *, inline: bool) -> None:
    """Let compiled code call `function`, which then runs the body that `choose(*argument types)` returns."""

    @type_callable(function)
    def resolve(_: Any) -> Any:
        def signature(*arguments: Any) -> Any:
            plain = tuple(map(as_passed, arguments))
            return _lowered(choose(*plain), plain, inline).signature

        signature.pysig = inspect.signature(function)  # type: ignore[attr-defined]
        return signature

    @lower_builtin(function, types.VarArg(types.Any))
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = _lowered(choose(*signature.args), signature.args, inline)
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, signature, values)


def link_on_demand(function: Callable[..., None], find: Callable[[Any, tuple[Any, ...]], int]) -> None:
    """Let compiled code call `function` at the address `find(function, argument types)`, asked at the first call."""

    @type_callable(function)
    def resolve(_: Any) -> Any:
        def signature(*arguments: Any) -> Any:
            return types.none(*map(as_passed, arguments))

        signature.pysig = inspect.signature(function)  # type: ignore[attr-defined]
        return signature

    @lower_builtin(function, types.VarArg(types.Any))
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        slot = cgutils.add_global_variable(builder.module, cgutils.intp_t, builder.module.get_unique_name("address"))
        slot.initializer, slot.linkage = cgutils.intp_t(0), "internal"
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(slot))):
            python = context.get_python_api(builder)
            question = python.unserialize(python.serialize_object(partial(find, function, signature.args)))
            answer = emit_python_call(context, builder, question)
            builder.store(python.long_as_longlong(answer), slot)
            python.decref(answer)
            python.decref(question)
        emit_call(context, builder, builder.load(slot), signature.args, values)
        return context.get_dummy_value()
