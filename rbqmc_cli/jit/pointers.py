"""Pointers for kernels: to nested tuples, to separately compiled functions, and to a shared counter."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import models, register_model

from rbqmc_cli.jit.simd.vectors import Emission, primitive

PACKED_BYTES = 4096


class Reference(types.Type):
    """The type of a pointer to a value of the type `target`."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(name=f"reference to {target}")

    @property
    def key(self) -> Any:
        return self.target


register_model(Reference)(models.OpaqueModel)


@primitive
def by_reference(value: Any) -> Emission:
    """A pointer to a copy of the value, valid until the caller returns."""

    def code(context: Any, builder: Any, contents: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, contents), cgutils.voidptr_t)

    return Reference(value), code


@primitive
def pack(value: Any, buffer: Any) -> Emission:
    """Copies a value to an array of PACKED_BYTES. Its arrays are not copied, and must be kept alive."""

    def code(context: Any, builder: Any, contents: Any, array: Any) -> None:
        assert context.get_abi_sizeof(contents.type) <= PACKED_BYTES
        data = context.make_array(buffer)(context, builder, array).data
        builder.store(contents, builder.bitcast(data, contents.type.as_pointer()))

    return types.none, code


@primitive
def dereference(reference: Reference) -> Emission:
    """The value behind a pointer. It counts no references, so an entry point may not call it."""
    return reference.target, lambda context, builder, pointer: builder.load(
        builder.bitcast(pointer, context.get_value_type(reference.target).as_pointer())
    )


@primitive
def call_address(function: Any, first: Any, second: Reference) -> Emission:
    """Calls the C function of two pointers that is at an address. The first pointer is an integer."""

    def code(context: Any, builder: Any, address: Any, integer: Any, pointer: Any) -> None:
        declaration = ir.FunctionType(cgutils.voidptr_t, [cgutils.voidptr_t, cgutils.voidptr_t])
        callee = builder.inttoptr(address, declaration.as_pointer())
        builder.call(callee, [builder.inttoptr(integer, cgutils.voidptr_t), pointer])

    return types.none, code


@primitive
def take_ticket(counter: Any) -> Emission:
    """Returns counter[0] and raises it by one, atomically."""

    def code(context: Any, builder: Any, array: Any) -> Any:
        data = context.make_array(counter)(context, builder, array).data
        return builder.atomic_rmw("add", data, context.get_constant(counter.dtype, 1), "monotonic")

    return counter.dtype, code
