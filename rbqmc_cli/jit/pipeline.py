"""numba's compiler, with the work left out that kernels do not need.

numba optimises every function and turns it into machine code, and then does both again in each caller.
Here a callee stays as unoptimised LLVM code, until an outermost function links and optimises all at once.
"""

import gc
import hashlib
import inspect
from types import SimpleNamespace
from typing import Any

from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.funcdesc import default_mangler

from rbqmc_cli.jit.inference import DirectExtremes, remembering
from rbqmc_cli.jit.lowering import DirectLowering

_REPLACED_PASSES: dict[type, list[type]] = {
    untyped_passes.IRProcessing: [untyped_passes.IRProcessing, DirectExtremes],
    typed_passes.NativeLowering: [DirectLowering],
    # These serve what no kernel has: `with`, numba's own inlining, expressions of whole arrays, counted
    # references and parallel loops.
    untyped_passes.WithLifting: [],
    untyped_passes.InlineInlinables: [],
    typed_passes.NopythonRewrites: [],
    typed_passes.IRLegalization: [],
    typed_passes.DumpParforDiagnostics: [],
}


class _Fragment(JITCodeLibrary):
    """A callee's code, which is only ever linked into others."""

    @property
    def codegen(self) -> Any:
        """numba would give it a Python environment in the machine code, but it has neither."""
        return SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_functions(self, module: Any) -> None:
        pass

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba compiles in its own way."""
        module = super()._get_module_for_linking().clone()
        _link_callees(self, module)
        return module


class _Subroutine(_Fragment):
    """A callee that stays a function of its own."""

    def _optimize_functions(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                function.add_function_attribute("noinline")


class _Whole(JITCodeLibrary):
    """An outermost function, with all its callees."""

    _linking_libraries: list[Any]

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        """Once, where numba's extra round only serves to prune reference counts."""
        manager, builder = self._codegen._module_pass_manager()
        manager.run(self._final_module, builder)

    def finalize(self) -> None:
        _link_callees(self, self._final_module)
        self._linking_libraries = []
        super().finalize()


def _link_callees(library: JITCodeLibrary, module: Any) -> None:
    """Adds to a module all that a library calls, directly or not, once each."""
    callees = list(dict.fromkeys(library._linking_libraries))
    for callee in callees:  # which grows meanwhile
        module.link_in(JITCodeLibrary._get_module_for_linking(callee), preserve=True)
        if isinstance(callee, _Fragment):
            callees += [other for other in dict.fromkeys(callee._linking_libraries) if other not in callees]


def _short_symbol(name: str, *details: Any, **more: Any) -> str:
    """numba's own would spell out the arguments' types, in thousands of characters at each call."""
    return default_mangler(
        name, (), abi_tags=[hashlib.sha256(repr((details, more)).encode()).hexdigest()[:32]]
    )


class OuterCompiler(Compiler):
    library_type: Any = _Whole

    def compile_extra(self, function: Any) -> Any:
        """Compiling makes millions of objects, which the garbage collector would search again and again."""
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()

    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.library = self.library_type(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.typingctx = remembering(state.typingctx)
        state.targetctx = state.targetctx.subtarget(mangler=_short_symbol)
        (pipeline,) = super().define_pipelines()
        replacements = dict(_REPLACED_PASSES)
        if not any(inspect.iscode(constant) for constant in state.func_id.code.co_consts):
            replacements[untyped_passes.InlineClosureLikes] = []
        pipeline.passes[:] = [
            (new, description) for old, description in pipeline.passes for new in replacements.get(old, [old])
        ]
        pipeline.finalize()
        return [pipeline]


class InnerCompiler(OuterCompiler):
    library_type = _Fragment


class SubroutineCompiler(OuterCompiler):
    library_type = _Subroutine
