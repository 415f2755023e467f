"""From typed code to LLVM's, in far fewer instructions than numba would write.

Kernels pass nested tuples of hundreds of numbers. numba takes them apart at each call and copies them to the
stack in each function, and LLVM then has to undo all that.
"""

import operator
from collections import Counter
from typing import Any

from llvmlite.ir import MDValue
from numba.core import cgutils, ir, types
from numba.core.analysis import compute_cfg_from_blocks, compute_use_defs
from numba.core.compiler_machinery import register_pass
from numba.core.datamodel import models, register_default
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

from rbqmc_cli.jit.emission import Builder, Context, Type, Value
from rbqmc_cli.jit.inference import remembering


class _PassedWhole(models.TupleModel):
    """A tuple that is one argument."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Builder, value: Value) -> Value:
        return value

    def from_argument(self, builder: Builder, value: Value) -> Value:
        return value


@register_default(types.NamedTuple)
def _model_of_named_tuple(manager: Any, kind: Type) -> Any:
    """A user's own compiled code keeps numba's way, which its cache may hold."""
    is_ours = kind.instance_class.__module__.startswith("rbqmc_cli.")
    return (_PassedWhole if is_ours else models.TupleModel)(manager, kind)


def element_pointer(
    context: Context, builder: Builder, array: Value, kind: Type, indices: list[Value]
) -> Value:
    """Emits the address of array[indices], for one 64-bit index to each axis. None may be negative."""
    data, shape, strides = (
        field(context, builder, array, kind, name) for name in ("data", "shape", "strides")
    )
    sizes, steps = (cgutils.unpack_tuple(builder, values, kind.ndim) for values in (shape, strides))
    return cgutils.get_item_pointer2(context, builder, data, sizes, steps, kind.layout, indices)


def field(context: Context, builder: Builder, value: Value, kind: Type, name: str) -> Value:
    """Emits a member of an array, a range or another of numba's structures."""
    return context.data_model_manager[kind].get(builder, value, name)


def _is_element(array: Type, index: Type) -> bool:
    parts = index if isinstance(index, types.BaseTuple) else [index]
    is_whole = isinstance(array, types.Array) and array.ndim == len(parts)
    return is_whole and all(isinstance(part, types.Integer) for part in parts)


def _rolled_loop(module: Any) -> Any:
    """The metadata of one loop. By LLVM's rule it begins with itself."""
    hint = module.add_metadata(["llvm.loop.unroll.runtime.disable"])
    loop = MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = (loop, hint)
    return loop


class _DirectLower(Lower):
    """Elements of arrays and loops over ranges are written as in C."""

    def _find_singly_assigned_variable(self) -> None:
        """These need no place on the stack: all that are assigned once, before each use."""
        blocks = self.func_ir.blocks
        assigned = [
            (statement.target.name, label)
            for label, block in blocks.items()
            for statement in block.find_insts(ir.Assign)
        ]
        counts = Counter(name for name, _ in assigned)
        homes = {name: label for name, label in assigned if counts[name] == 1}
        direct = set(homes)
        dominators = compute_cfg_from_blocks(blocks).dominators()
        for label, names in compute_use_defs(blocks).usemap.items():
            # Blocks are lowered in the order of their labels.
            earlier = {other for other in dominators.get(label, ()) if other < label}
            direct -= {name for name in names if homes.get(name) not in earlier}
        self._singly_assigned_vars = direct
        self._blk_local_varmap: dict[str, Value] = {}

    def lower_block(self, block: Any) -> None:
        """LLVM would unroll loops of unknown length. Ours are short, so that only adds code and branches."""
        super().lower_block(block)
        # Blocks are lowered in the order of their labels, so a jump to one that has code closes a loop.
        if any(self.blkmap[label].instructions for label in block.terminator.get_targets()):
            self.builder.block.terminator.set_metadata("llvm.loop", _rolled_loop(self.builder.module))

    def lower_expr(self, result: Type, expression: Any) -> Value:
        operation = expression.op
        if operation in ("getiter", "iternext"):
            kind = self.typeof(expression.value.name)
            if isinstance(kind, types.RangeType):
                return self._start_range(expression.value, result)
            if isinstance(kind, types.RangeIteratorType):
                return self._advance_range(expression.value, result)
        if operation in ("getitem", "static_getitem"):
            array = self.typeof(expression.value.name)
            index = expression.index if operation == "getitem" else expression.index_var
            if index is not None and _is_element(array, self.typeof(index.name)):
                number = self.context.unpack_value(
                    self.builder, array.dtype, self._element(expression.value, index)
                )
                return self.context.cast(self.builder, number, array.dtype, result)
        return super().lower_expr(result, expression)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> None:
        array = self.typeof(target.name)
        if _is_element(array, self.typeof(index.name)):
            number = self.context.cast(
                self.builder, self._cast_var(value, signature.args[2]), signature.args[2], array.dtype
            )
            self.context.pack_value(self.builder, array.dtype, number, self._element(target, index))
        else:
            super().lower_setitem(target, index, value, signature)

    def lower_binop(self, result: Type, expression: Any, operation: Any) -> Value:
        """numba would resolve the operator's types again, up to four times. Only a power gains by that."""
        if operation in (operator.pow, operator.ipow):
            return super().lower_binop(result, expression, operation)
        typing = remembering(self.context.typing_context)
        function = typing.resolve_value_type(operation)
        kinds = self.fndesc.calltypes[expression].args
        signature = typing.resolve_function_type(function, kinds, {})
        operands = [
            self._cast_var(*pair) for pair in zip((expression.lhs, expression.rhs), kinds, strict=True)
        ]
        value = self.context.get_function(function, signature)(self.builder, operands)
        return self.context.cast(self.builder, value, self.fndesc.calltypes[expression].return_type, result)

    def _element(self, array: Any, index: Any) -> Value:
        """Its address. A negative index counts from the end."""
        context = self.context
        builder = self.builder
        kind = self.typeof(array.name)
        value = self.loadvar(array.name)
        parts = [(self.loadvar(index.name), self.typeof(index.name))]
        if isinstance(parts[0][1], types.BaseTuple):
            parts = list(zip(cgutils.unpack_tuple(builder, parts[0][0]), parts[0][1], strict=True))
        shape = field(context, builder, value, kind, "shape")
        indices = []
        for axis, (part, integer) in enumerate(parts):
            place = context.cast(builder, part, integer, types.intp)
            if integer.signed:
                from_end = builder.add(place, builder.extract_value(shape, axis))
                place = builder.select(cgutils.is_neg_int(builder, place), from_end, place)
            indices.append(place)
        return element_pointer(context, builder, value, kind, indices)

    def _start_range(self, variable: Any, iterator: Type) -> Value:
        builder = self.builder
        start, stop, step = cgutils.unpack_tuple(builder, self.loadvar(variable.name), 3)
        members = {"iter": cgutils.alloca_once_value(builder, start), "stop": stop, "step": step}
        model = self.context.data_model_manager[iterator]
        value = model.get_value_type()(None)
        for name, member in members.items():
            value = model.set(builder, value, member, name)
        return value

    def _advance_range(self, variable: Any, pair: Type) -> Value:
        """The next number, and whether it is within the range."""
        builder = self.builder
        kind = self.typeof(variable.name)
        iterator = self.loadvar(variable.name)
        place, stop, step = (
            field(self.context, builder, iterator, kind, name) for name in ("iter", "stop", "step")
        )
        number = builder.load(place)
        is_signed = kind.yield_type.signed
        builder.store(builder.add(number, step, flags=["nsw" if is_signed else "nuw"]), place)
        if is_signed:
            below, above = (builder.icmp_signed(symbol, number, stop) for symbol in "<>")
            is_within = builder.select(cgutils.is_neg_int(builder, step), above, below)
        else:
            is_within = builder.icmp_unsigned("<", number, stop)
        number = self.context.cast(builder, number, kind.yield_type, pair.first_type)
        return cgutils.make_anonymous_struct(builder, [number, is_within])


@register_pass(mutates_CFG=True, analysis_only=False)
class DirectLowering(NativeLowering):
    _name = "rbqmc_lowering"
    lowering_class = _DirectLower
