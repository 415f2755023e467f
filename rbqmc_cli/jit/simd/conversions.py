"""Changing the type of a vector's lanes, by value or bit for bit."""

from numba.core import types

from rbqmc_cli.jit.emission import Builder, Context, Emission, Type, Value
from rbqmc_cli.jit.simd.vectors import VectorType, primitive, shuffle, spread


@primitive
def converted(vector: VectorType, like: Type) -> Emission:
    """The same values, with the element type of `like`: a vector, an array or a number."""
    result = VectorType(getattr(like, "dtype", like), vector.lanes)
    is_wider = vector.dtype.bitwidth < result.dtype.bitwidth
    if vector.is_float != result.is_float:
        instruction = "fptosi" if vector.is_float else "sitofp"
    elif vector.is_float:
        instruction = "fpext" if is_wider else "fptrunc"
    else:
        instruction = "sext" if is_wider else "trunc"
    return result, lambda context, builder, lanes, _: getattr(builder, instruction)(lanes, result.llvm)


@primitive
def reinterpreted(vector: VectorType) -> Emission:
    """The bits of floats as integers, or the bits of integers as floats."""
    kind = "int" if vector.is_float else "float"
    result = VectorType(getattr(types, f"{kind}{vector.dtype.bitwidth}"), vector.lanes)
    return result, lambda context, builder, lanes: builder.bitcast(lanes, result.llvm)


@primitive
def mantissa_bits(vector: VectorType) -> Emission:
    """The number of bits after the binary point in each lane."""
    bits = 23 if vector.dtype == types.float32 else 52
    return types.int64, lambda context, builder, _: context.get_constant(types.int64, bits)


@primitive
def high_product(words: VectorType, factor: Type) -> Emission:
    """The upper 32 bits of each unsigned 32-bit lane times the factor."""
    wide = VectorType(types.int64, words.lanes // 2)

    def code(context: Context, builder: Builder, lanes: Value, number: Value) -> Value:
        # Even and odd lanes are multiplied where they lie, so none has to cross its register.
        pairs = builder.bitcast(lanes, wide.llvm)
        low = wide.llvm([2**32 - 1] * wide.lanes)
        scale = builder.and_(spread(context, builder, number, factor, wide), low)
        even, odd = (
            builder.bitcast(builder.mul(half, scale), words.llvm)
            for half in (builder.and_(pairs, low), builder.lshr(pairs, wide.llvm([32] * wide.lanes)))
        )
        return shuffle(
            builder, even, odd, [(lane | 1) + lane % 2 * words.lanes for lane in range(words.lanes)]
        )

    return words, code
