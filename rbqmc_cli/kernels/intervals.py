"""The intervals of a table: each octave of t is cut into 2^bits, which a float's leading bits number."""

import numpy as np

from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.simd.conversions import converted, mantissa_bits, reinterpreted
from rbqmc_cli.jit.simd.vectors import Vector, filled


@inline
def locate(t: Vector, bits: int) -> tuple[Vector, Vector]:
    """Each lane's interval and its place x there, read from the bits of t."""
    shift = mantissa_bits(t) - bits
    one, pattern = reinterpreted(filled(t, 1.0)), reinterpreted(t)
    x = reinterpreted((pattern & ((1 << shift) - 1)) | one) - 1.0
    return converted((pattern - one) >> shift, np.int32(0)), x
