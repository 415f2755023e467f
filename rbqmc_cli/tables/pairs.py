"""Fits a pair's three functions, and measures the error of the fit."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.cache import processor
from rbqmc_cli.jit.memory import aligned
from rbqmc_cli.jit.simd.polynomials import ROW_TERMS, WINDOW, WINDOW_TERMS
from rbqmc_cli.jit.simd.vectors import LANES
from rbqmc_cli.kernels.pairs import lookup
from rbqmc_cli.kernels.pairs.lookup import ENERGY, JASTROW, SLOPE, PairTable, RowTable, WindowTable
from rbqmc_cli.model.jastrow import within
from rbqmc_cli.model.system import Model
from rbqmc_cli.tables.fitting import evaluate_octaves, fit_octaves

PairFunction = Callable[[Array], Sequence[Array]]

# In spacings: a window starts about here, so that one window serves all of an atom's neighbours.
_CONTACT = 0.45

# In units of D / spacing^2, the largest error that the coarser table may have.
_TOLERANCE = 2e-3


def tabulate_pair(
    model: Model, function: PairFunction, knot: float, dtype: DTypeLike, windows: bool = True
) -> tuple[PairTable, float]:
    """The fastest table that is accurate enough, and its largest error in a pair's energy, in K.

    `knot` is a distance where the functions may jump, or infinity. The table reaches from about 1/600
    to 25,000 spacings, and keeps its end values beyond.
    """
    spacing, hbar2_over_m, function = model.spacing, model.hbar2_over_m, within_cutoff(model, function)
    contact = _CONTACT * spacing
    if 0 < knot < math.inf:
        contact = knot * 2 ** (-math.ceil(2 * math.log2(knot / contact)) / 2)
    scale = (4**lookup.CONTACT_WINDOW / contact) ** 2

    def fit(bits: int, terms: int) -> tuple[Array, float]:
        coefficients = fit_octaves(lambda t: function(np.sqrt(t / scale)), lookup.OCTAVES, bits, terms)
        r = spacing * np.geomspace(0.1, 10, 2000)
        exact = np.array(np.broadcast_arrays(*function(r)))
        error = np.abs(evaluate_octaves(coefficients, bits, scale * r**2) - exact)
        in_energy = error[ENERGY] + 2 * hbar2_over_m * r**2 * np.abs(exact[SLOPE]) * error[SLOPE]
        # Pairs seldom enter the core, where the functions are huge.
        occupation = np.exp(-2 * np.maximum(exact[JASTROW] - np.interp(spacing, r, exact[JASTROW]), 0))
        return coefficients, float(np.max(occupation * in_energy))

    if windows and dtype == np.float32 and "+avx512f" in processor()[2]:
        coefficients, error = fit(lookup.WINDOW_BITS, WINDOW_TERMS)
        if error < _TOLERANCE * hbar2_over_m / spacing**2:
            room = np.pad(coefficients, ((0, 0), (0, LANES), (0, 0)))
            overlapping = np.lib.stride_tricks.sliding_window_view(room, WINDOW, axis=1)[:, ::LANES]
            return WindowTable(aligned(overlapping.swapaxes(0, 1), dtype), scale), error
    coefficients, error = fit(lookup.ROW_BITS, ROW_TERMS)
    return RowTable(aligned(coefficients, dtype), scale), error


def outer_knot(model: Model, otherwise: float) -> float:
    """Where a table must have an edge: at the box's cut-off, if there is one."""
    return model.cutoff if model.cutoff < math.inf else otherwise


def within_cutoff(model: Model, function: PairFunction) -> PairFunction:
    return lambda r: within(model.cutoff, r, tuple(function(r)))  # type: ignore[arg-type]
