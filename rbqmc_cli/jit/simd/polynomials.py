"""Piecewise polynomials, with each lane in an interval of its own. Both ways avoid slow gathers."""

import numpy as np

from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.emission import Builder, Context, Emission, Type, Value
from rbqmc_cli.jit.simd.conversions import converted, mantissa_bits, reinterpreted
from rbqmc_cli.jit.simd.lanes import gather
from rbqmc_cli.jit.simd.vectors import LANES, Vector, VectorType, call_llvm, filled, primitive

WINDOW = 2 * LANES
WINDOW_TERMS = 6
ROW_TERMS = 4


def _horner(builder: Builder, coefficients: list[Value], argument: Value) -> Value:
    value = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        value = call_llvm(builder, "llvm.fmuladd.{}", argument.type, value, argument, coefficient)
    return value


@primitive
def window_polynomial(
    table: Type, window: Type, function: Type, offset: VectorType, x: VectorType
) -> Emission:
    """sum_k table[window, function, k, offset] x^k, by AVX-512's permutation. `table` is [.., 3, 6, 32]."""

    def code(
        context: Context,
        builder: Builder,
        data: Value,
        block: Value,
        row: Value,
        offsets: Value,
        argument: Value,
    ) -> Value:
        # Constant strides leave one address register, where the array's own would take twelve.
        first = builder.add(builder.mul(block, block.type(3)), row)
        start = builder.bitcast(context.make_array(table)(context, builder, data).data, x.llvm.as_pointer())
        start = builder.gep(start, [builder.mul(first, first.type(2 * WINDOW_TERMS))])
        halves = [builder.load(builder.gep(start, [row.type(k)]), align=4) for k in range(2 * WINDOW_TERMS)]
        coefficients = [
            call_llvm(builder, "llvm.x86.avx512.vpermi2var.ps.512", x.llvm, low, offsets, high)
            for low, high in zip(halves[::2], halves[1::2], strict=True)
        ]
        return _horner(builder, coefficients, argument)

    return x, code


@primitive
def row_polynomial(table: Type, function: Type, interval: VectorType, x: VectorType) -> Emission:
    """sum_k table[function, interval, k] x^k, on any processor."""

    def code(
        context: Context, builder: Builder, data: Value, row: Value, intervals: Value, argument: Value
    ) -> Value:
        return _horner(builder, gather(context, builder, data, table, [row], intervals), argument)

    return x, code


@inline
def locate(t: Vector, bits: int) -> tuple[Vector, Vector]:
    """Each lane's interval, of 2^bits to an octave, and its place x there. Both are read from t's bits."""
    shift = mantissa_bits(t) - bits
    one = reinterpreted(filled(t, 1.0))
    pattern = reinterpreted(t)
    x = reinterpreted((pattern & ((1 << shift) - 1)) | one) - 1.0
    return converted((pattern - one) >> shift, np.int32(0)), x
