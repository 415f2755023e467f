"""Fits a pair's three functions, and measures the error of the fit."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.cache import processor
from rbqmc_cli.jit.memory import aligned
from rbqmc_cli.jit.simd.polynomials import ROW_TERMS, WINDOW, WINDOW_TERMS
from rbqmc_cli.jit.simd.vectors import LANES
from rbqmc_cli.kernels.pairs import lookup
from rbqmc_cli.kernels.pairs.lookup import (
    ENERGY,
    JASTROW,
    SLOPE,
    PackedTable,
    PairTable,
    RowTable,
    WindowTable,
)
from rbqmc_cli.model.functions import SHORTEST_DISTANCE
from rbqmc_cli.model.jastrow import within
from rbqmc_cli.model.system import Model
from rbqmc_cli.model.two_body import TOUCHING
from rbqmc_cli.tables.fitting import fit_octaves

PairFunction = Callable[[Array], Sequence[Array]]
Rounding = Callable[[Array], Array] | None

# In spacings: a window starts about here, so that one window serves all of an atom's neighbours.
_CONTACT = 0.45

# In units of D / spacing^2, the largest error that the coarser table may have.
_TOLERANCE = 2e-3
# A gas's terms are themselves below that, so windows must also be right to this share of their mean.
_MEAN_TOLERANCE = 2e-5
_NEAREST_CONTACT = 1e-6  # of that start: a cusp is kept down to here


class _ScaledFit(NamedTuple):
    """Polynomials in t = `scale` r^2 + `offset`, with their largest `error` where pairs are found, in K."""

    coefficients: Array
    scale: float
    offset: float
    error: float
    is_accurate: bool


def _prefers_windows() -> bool:
    """AMD's cores load rows faster than they permute registers, by a tenth of a step on Zen 5."""
    _, name, features = processor()
    return "+avx512f" in features and not name.startswith("znver")


def tabulate_pair(
    model: Model,
    function: PairFunction,
    knot: float,
    dtype: DTypeLike,
    compact: bool = True,
    through_wall: bool = False,
) -> tuple[PairTable, float]:
    """The fastest table that is accurate enough, and its largest error in a pair's energy, in K.

    `knot` is a distance where the functions may jump, or infinity. The table reaches from about 3e-8
    to 25,000 spacings, counted from any hard wall, and keeps its end values beyond. A function
    that is smooth across the wall is tabulated `through_wall`, from r = 0.
    """
    spacing, hbar2_over_m, function = model.spacing, model.hbar2_over_m, within_cutoff(model, function)
    wall = 0.0 if through_wall else model.hamiltonian.wall
    contact, scale = _usual_scale(spacing, wall, knot)
    # Below this the model need not be finite, and the functions are held.
    shortest = wall or (
        _NEAREST_CONTACT * contact if model.hamiltonian.contact else min(SHORTEST_DISTANCE, contact / 256)
    )

    def fit(bits: int, terms: int, rounded: Rounding = None) -> _ScaledFit:
        """At the first scale that is accurate, or else at the best."""
        fits = []
        for candidate in (scale, *_scales_for_reach(model, wall, knot, scale, bits)):
            fits.append(fit_at(candidate, bits, terms, rounded))
            if fits[-1].is_accurate:
                return fits[-1]
        return min(fits, key=lambda tried: tried.error)

    def fit_at(scale: float, bits: int, terms: int, rounded: Rounding) -> _ScaledFit:
        offset = -scale * wall * wall

        def held(t: Array) -> list[Array]:
            """Most of the table lies below `shortest` or beyond the cut-off, where one value serves."""
            r, places = np.unique(
                np.sqrt((t - offset) / scale).clip(shortest, 2 * model.box.cutoff), return_inverse=True
            )
            return [np.broadcast_to(values, r.shape)[places] for values in function(r)]

        fitted = fit_octaves(held, lookup.OCTAVES, bits, terms, rounded)
        r, exact, error = np.sqrt((fitted.t - offset) / scale), fitted.values, fitted.errors
        in_energy = error[ENERGY] + 2 * hbar2_over_m * r**2 * np.abs(exact[SLOPE]) * error[SLOPE]
        # Pairs seldom enter the core, where the functions are huge.
        correlation = np.exp(-2 * np.maximum(exact[JASTROW] - np.interp(spacing, r, exact[JASTROW]), 0))
        correlation[r < model.ranges.closest] = 0
        in_energy *= correlation
        in_energy[r < (wall * (1 + 100 * TOUCHING) or 1.5 * shortest)] = 0
        # Far from the spacing, a distance sets its own scale of energy.
        length, size = np.clip(spacing, r / 10, 10 * r), np.abs(exact[ENERGY])
        is_large = in_energy > _TOLERANCE * hbar2_over_m / length**2 + np.where(
            length == spacing, 0, 1e-5 * size
        )
        is_accurate = not is_large.any()
        if bits == lookup.WINDOW_BITS:
            pairs = correlation * r ** (model.dimensions - 1) * np.gradient(r) * (length == spacing)
            is_accurate &= bool(np.sum(pairs * error[ENERGY]) <= _MEAN_TOLERANCE * np.sum(pairs * size))
        largest = float(in_energy[is_large | (r < 10 * spacing)].max())
        return _ScaledFit(fitted.coefficients, scale, offset, largest, is_accurate)

    if compact and dtype == np.float32 and _prefers_windows():
        best = fit(lookup.WINDOW_BITS, WINDOW_TERMS)
        if best.is_accurate:
            room = np.pad(best.coefficients, ((0, 0), (0, LANES), (0, 0)))
            overlapping = np.lib.stride_tricks.sliding_window_view(room, WINDOW, axis=1)[:, ::LANES]
            return WindowTable(
                aligned(overlapping.swapaxes(0, 1), dtype), best.scale, best.offset
            ), best.error
    if compact and dtype == np.float32:
        best = fit(lookup.PACKED_BITS, 3, _packable)
        if best.is_accurate:
            rows = [
                np.hstack([best.coefficients[other, :, :2], best.coefficients[SLOPE, :, :2]])
                for other in (JASTROW, ENERGY)
            ]
            return PackedTable(aligned(np.concatenate(rows), dtype), best.scale, best.offset), best.error
    best = fit(lookup.ROW_BITS, ROW_TERMS)
    return RowTable(aligned(best.coefficients, dtype), best.scale, best.offset), best.error


def _usual_scale(spacing: float, wall: float, knot: float) -> tuple[float, float]:
    """The distance at which the contact's window starts, and a scale that puts the knot at a power of 2."""
    contact = _CONTACT * spacing
    if wall < knot < math.inf:
        knot = math.sqrt(knot * knot - wall * wall) if wall else knot
        contact = knot * 2 ** (-math.ceil(2 * math.log2(knot / contact)) / 2)
    return contact, (4**lookup.CONTACT_WINDOW / contact) ** 2


def _scales_for_reach(model: Model, wall: float, knot: float, scale: float, bits: int) -> Iterator[float]:
    """Scales that suit a Jastrow factor which ends within the box, and not at the knot.

    A spline's third derivative jumps where it ends. That is a kink in the pair's energy, which a polynomial
    follows only if it lies at the edge of an interval. The first scale keeps the knot at an edge, and
    brings the kink as near to another as that allows. The second gives up the knot for the kink.
    """
    end = getattr(model.trial.jastrow and model.trial.jastrow.unbound, "cutoff", math.inf)
    if end == knot or not wall < end < model.box.cutoff:
        return
    intervals = 1 << bits
    kink = scale * (end**2 - wall**2)
    factors = 1 + np.arange(intervals) / intervals  # each takes a power of 2 to an edge
    places = 2 * np.frexp(kink * factors)[0] * intervals
    yield scale * float(factors[np.argmin(np.abs(places - np.round(places)))])
    yield scale / math.frexp(kink)[0]


def _packable(coefficients: Array) -> Array:
    """Quadratics [..., 3] whose coefficient of x ends in the bits of that of x^2, with their means kept."""
    low, high, width = lookup.CURVATURE_BITS, 32 - lookup.CURVATURE_BITS, 2.0**-lookup.PACKED_BITS
    constant, slope, curvature = np.moveaxis(coefficients, -1, 0)
    ending = (curvature.astype(np.float32).view(np.uint32) + (1 << high - 1)) >> high
    lost = curvature - (ending << high).view(np.float32)
    slope = slope + lost * width
    # To the nearest word with that ending; but a line across a jump must not grow steeper.
    bits = slope.astype(np.float32).view(np.uint32)
    bits += np.where(ending, (1 << low - 1) - ending.astype(np.int64), 0).astype(np.uint32) * (
        bits << 1 > 4 << low
    )
    word = (bits >> low << low | ending).view(np.float32)
    constant = constant + (slope - word) * width / 2 - lost * width**2 / 6
    return np.stack([constant, word, curvature - lost], axis=-1)


def outer_knot(model: Model, otherwise: float) -> float:
    """Where a table must have an edge: at a step in W, or else at the box's cut-off, if there is one."""
    if 0 < model.hamiltonian.step < model.box.cutoff:
        return model.hamiltonian.step
    return model.box.cutoff if model.box.cutoff < math.inf else otherwise


def within_cutoff(model: Model, function: PairFunction) -> PairFunction:
    return lambda r: within(model.box.cutoff, r, tuple(function(r)))  # type: ignore[arg-type]
