"""Saves numba's inference of types from working the same things out again and again."""

import copy
import functools
import operator
from typing import Any

from numba.core import ir, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.registry import cpu_target
from numba.cpython.builtins import do_minmax

from rbqmc_cli.jit.emission import Emission, Type
from rbqmc_cli.jit.simd.vectors import primitive


@functools.cache
def remembering(typing: Any) -> Any:
    """A typing context that resolves a function only once for the same types of arguments."""
    signatures: dict[Any, Any] = {}

    def resolve(function: Type, arguments: tuple[Type, ...], keywords: dict[str, Type]) -> Any:
        call = (function, tuple(arguments), tuple(dict(keywords).items()))
        if not all(isinstance(argument, types.Type) for argument in arguments):
            # A constant index comes as its Python value, which may have no hash, as a slice has none.
            return typing.resolve_function_type(function, arguments, keywords)
        if signatures.get(call) is None:
            signatures[call] = typing.resolve_function_type(function, arguments, keywords)
        return signatures[call]

    context = copy.copy(typing)
    context.resolve_function_type = resolve
    return context


def _extreme(comparison: Any) -> Any:
    def extreme(*numbers: Type) -> Emission:
        return cpu_target.typing_context.unify_types(*numbers), lambda context, builder, *values: do_minmax(
            context, builder, numbers, values, comparison
        )

    return primitive(extreme)


_EXTREMES = {"min": _extreme(operator.lt), "max": _extreme(operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class DirectExtremes(FunctionPass):
    """Emits `min` and `max` of several numbers in place. numba compiles a function for each set of types."""

    _name = "rbqmc_extremes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for call in block.find_exprs("call"):
                source, *others = state.func_ir._definitions[call.func.name]
                is_extreme = isinstance(source, ir.Global) and (source.value is min or source.value is max)
                if is_extreme and not others and len(call.args) > 1:
                    source.name = source.value.__name__ + "_in_place"
                    source.value = _EXTREMES[source.value.__name__]
        return True
