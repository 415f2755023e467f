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
from rbqmc_cli.tables.fitting import Fit, fit_octaves

PairFunction = Callable[[Array], Sequence[Array]]
Rounding = Callable[[Array], Array] | None

# In spacings: a window starts about here, so that one window serves all of an atom's neighbours.
_CONTACT = 0.45

# In units of D / spacing^2, the largest error that the coarser table may have.
_TOLERANCE = 2e-3
# A gas's terms are themselves below that, so windows must also be right to this share of their mean.
_MEAN_TOLERANCE = 2e-5
# Distances this factor from the spacing are far from it, and may also be off by a share of their own energy.
_FAR_FACTOR = 10
_FAR_TOLERANCE = 1e-5
_NEAREST_CONTACT = 1e-6  # of a window's start: a cusp is kept down to here
_QUADRATIC_TERMS = 3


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
    fitter = _Fitter(model, function, knot, wall=0.0 if through_wall else model.hamiltonian.wall)
    may_be_coarse = compact and dtype == np.float32
    if may_be_coarse and _prefers_windows():
        fit = fitter.best_fit(lookup.WINDOW_BITS, WINDOW_TERMS)
        if fit.is_accurate:
            return WindowTable(aligned(_windows(fit.coefficients), dtype), fit.scale, fit.offset), fit.error
    if may_be_coarse:
        fit = fitter.best_fit(lookup.PACKED_BITS, _QUADRATIC_TERMS, _packable)
        if fit.is_accurate:
            return PackedTable(
                aligned(_packed_rows(fit.coefficients), dtype), fit.scale, fit.offset
            ), fit.error
    fit = fitter.best_fit(lookup.ROW_BITS, ROW_TERMS)
    return RowTable(aligned(fit.coefficients, dtype), fit.scale, fit.offset), fit.error


class _Fitter:
    """Fits one pair function on intervals of any fineness. They close in on the `wall`."""

    def __init__(self, model: Model, function: PairFunction, knot: float, wall: float) -> None:
        self.model = model
        self.function = within_cutoff(model, function)
        self.knot = knot
        self.wall = wall
        contact, self.usual_scale = _usual_scale(model.spacing, wall, knot)
        # Below `shortest` the model need not be finite, and the functions are held.
        if wall:
            self.shortest = wall
        elif model.hamiltonian.contact:
            self.shortest = _NEAREST_CONTACT * contact
        else:
            self.shortest = min(SHORTEST_DISTANCE, contact / 256)

    def best_fit(self, bits: int, terms: int, rounded: Rounding = None) -> _ScaledFit:
        """With 2^`bits` intervals to an octave: at the first scale that is accurate, or else at the best."""
        others = _scales_for_reach(self.model, self.wall, self.knot, self.usual_scale, bits)
        fits = []
        for scale in (self.usual_scale, *others):
            fits.append(self._fit(scale, bits, terms, rounded))
            if fits[-1].is_accurate:
                return fits[-1]
        return min(fits, key=lambda fit: fit.error)

    def _fit(self, scale: float, bits: int, terms: int, rounded: Rounding) -> _ScaledFit:
        offset = -scale * self.wall * self.wall

        def held(t: Array) -> list[Array]:
            """Most of the table lies below `shortest` or beyond the cut-off, where one value serves."""
            distances = np.sqrt((t - offset) / scale).clip(self.shortest, 2 * self.model.box.cutoff)
            r, places = np.unique(distances, return_inverse=True)
            return [np.broadcast_to(values, r.shape)[places] for values in self.function(r)]

        fit = fit_octaves(held, lookup.OCTAVES, bits, terms, rounded)
        error, is_accurate = self._judge(fit, np.sqrt((fit.t - offset) / scale), bits)
        return _ScaledFit(fit.coefficients, scale, offset, error, is_accurate)

    def _judge(self, fit: Fit, r: Array, bits: int) -> tuple[float, bool]:
        """The largest error in a pair's energy, in K, and whether it will do. `r` are the fit's points."""
        model = self.model
        spacing = model.spacing
        # Pairs seldom enter the core, where the functions are huge.
        u = fit.values[JASTROW]
        correlation = np.exp(-2 * np.maximum(u - np.interp(spacing, r, u), 0))
        correlation[r < model.ranges.closest] = 0

        from_slope = 2 * model.hbar2_over_m * r**2 * np.abs(fit.values[SLOPE]) * fit.errors[SLOPE]
        errors = (fit.errors[ENERGY] + from_slope) * correlation
        innermost = self.wall * (1 + 100 * TOUCHING) if self.wall else 1.5 * self.shortest
        errors[r < innermost] = 0

        # Far from the spacing, a distance sets its own scale of energy.
        length = np.clip(spacing, r / _FAR_FACTOR, _FAR_FACTOR * r)
        is_near_spacing = length == spacing
        size = np.abs(fit.values[ENERGY])
        tolerance = _TOLERANCE * model.hbar2_over_m / length**2
        is_large = errors > tolerance + np.where(is_near_spacing, 0, _FAR_TOLERANCE * size)
        is_accurate = not is_large.any()
        if bits == lookup.WINDOW_BITS:
            pairs = correlation * r ** (model.dimensions - 1) * np.gradient(r) * is_near_spacing
            is_accurate &= bool(np.sum(pairs * fit.errors[ENERGY]) <= _MEAN_TOLERANCE * np.sum(pairs * size))
        return float(errors[is_large | (r < _FAR_FACTOR * spacing)].max()), is_accurate


def _windows(coefficients: Array) -> Array:
    """Overlapping runs of WINDOW intervals, one from every LANES, of [functions, intervals, terms]."""
    room = np.pad(coefficients, ((0, 0), (0, LANES), (0, 0)))
    return np.lib.stride_tricks.sliding_window_view(room, WINDOW, axis=1)[:, ::LANES].swapaxes(0, 1)


def _packed_rows(coefficients: Array) -> Array:
    """[2 intervals, 4]: two words of u beside two of u'/r, and then the same for the energy."""
    slopes = coefficients[SLOPE, :, :2]
    return np.concatenate([np.hstack([coefficients[other, :, :2], slopes]) for other in (JASTROW, ENERGY)])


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
    jastrow = model.trial.jastrow
    end = getattr(jastrow.unbound, "cutoff", math.inf) if jastrow else math.inf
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
    low = lookup.CURVATURE_BITS
    high = 32 - lookup.CURVATURE_BITS
    width = 2.0**-lookup.PACKED_BITS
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
