"""S(k) = <|sum_j exp(i k.r_j)|^2> / N, on a bounded number of wave vectors, so that its cost is O(N)."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from rbqmc_cli.arrays import Array
from rbqmc_cli.deck.crystals import CRYSTALS
from rbqmc_cli.deck.lattice import ROW_DISTANCE
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.deck.section import Conflict, Section
from rbqmc_cli.deck.values import AS_WHOLE, PER_LENGTH, Positive, Real
from rbqmc_cli.errors import InputError
from rbqmc_cli.observables.base.bins import Bins
from rbqmc_cli.observables.base.estimate import Estimate
from rbqmc_cli.observables.base.keys import BinCount
from rbqmc_cli.observables.base.observable import Observable, Quantity
from rbqmc_cli.observables.base.setting import Sample, Setting
from rbqmc_cli.observables.base.stored import StoredBlocks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PEAK = "bragg_peak"
_HIGHEST_IN_LIQUID = 3  # S(G); a liquid freezes at about 2.85 (Hansen and Verlet, 1969)
_DEFAULT_RANGE = 2.6  # times 2 pi / spacing
_DIRECTIONS = 400  # in which wave vectors are sought
_GOLDEN = (math.sqrt(5) - 1) / 2
_ROUNDING = 1e-9  # of a bin: a wave number on an edge belongs to the upper one
_HIGHEST_LINEAR = 10  # a Bragg peak or an open cloud's shape above this would hide all else in a picture


class ByWaveNumber(Section):
    bins: BinCount = Field(default=60, description="the number of bins of |k|")
    k_max: Annotated[Positive, PER_LENGTH] | None = Field(
        default=None, description="where the bins end, in 1/A. Default: from the system"
    )
    vectors: Annotated[int, Field(ge=1, le=100), AS_WHOLE] = Field(
        default=8, description="the most wave vectors in a bin"
    )
    peak: tuple[Annotated[Real, PER_LENGTH], ...] | None = Field(
        default=None, description="the wave vector of the Bragg peak, in 1/A. Default: the lattice's shortest"
    )


class StructureFactorEstimate(Estimate):
    symbol = "S(k)"

    def peak_heights(self) -> Array:
        """An open cloud's shape raises S(k) at the smallest k. The peak comes after it has fallen below 1."""
        heights = super().peak_heights()
        first_below_one = np.argmax(np.append(heights, 0) < 1)
        heights[:first_below_one] = 0
        return heights

    def finish_picture(self, axes: "Axes") -> None:
        if self.value.max() > _HIGHEST_LINEAR:
            axes.set_yscale("log")


class PeakOfLiquid(Estimate):
    """It shows only that there is no crystal."""

    is_asked_for = False


class StructureFactor(Observable[ByWaveNumber]):
    key = "structure_factor"
    description = "S(k) and the Bragg peak"
    keys = ByWaveNumber
    estimate_type = StructureFactorEstimate
    stored_names = (key, _PEAK)

    def conflicts(self, choice: ByWaveNumber, deck: Deck) -> Iterator[Conflict]:
        lattice = deck.lattice
        least = 2 * math.pi / max(lattice.edges) if any(lattice.edges) else 0.0
        if choice.k_max and choice.k_max <= least:
            yield "k_max", f"must be above the box's least wave number, {least:.6g} /{deck.labels.length}"
        if choice.peak is not None:
            has_its_components = min(lattice.dimensions, 2) <= len(choice.peak) <= 3
            if not (has_its_components and any(choice.peak)):
                yield "peak", "must be [kx, ky] or [kx, ky, kz], and not zero"

    def quantities(self, choice: ByWaveNumber, setting: Setting) -> Iterator[Quantity]:
        """S(k), averaged within bins of |k|; and S(G)/N, which stays finite only in a solid."""
        model = setting.model
        bins = Bins(0.0, choice.k_max or _DEFAULT_RANGE * 2 * math.pi / model.spacing, choice.bins)
        groups = wave_vectors(model.edges, model.box.axes, bins, choice.vectors)
        if not groups:
            raise InputError(
                "observables.structure_factor.k_max: the box has no wave vector below it. Raise it."
            )
        sizes = np.array([len(group) for group in groups])
        wave_numbers = np.array([np.linalg.norm(group, axis=1).mean() for group in groups])
        yield Quantity(
            self.key,
            "1",
            _squared_amplitudes(setting, groups),
            factor=1 / (model.atoms * sizes),
            axes={"k": (wave_numbers, "Angstrom-1")},
            notes={"wave_vectors": (np.concatenate(groups), "Angstrom-1"), "vectors_in_bin": (sizes, "1")},
        )
        peaks = bragg_vectors(setting, choice.peak)
        if len(peaks):
            yield Quantity(
                _PEAK,
                "1",
                _squared_amplitudes(setting, [peaks]),
                factor=1 / (model.atoms**2 * len(peaks)),
                notes={"wave_vectors": (peaks, "Angstrom-1")},
            )

    def estimates(self, stored: StoredBlocks) -> list[Estimate]:
        peaks = stored.averages(_PEAK)
        if all(peak.value * stored.atoms < _HIGHEST_IN_LIQUID for peak in peaks):
            peaks = [PeakOfLiquid(**vars(peak)) for peak in peaks]
        return super().estimates(stored) + peaks


def wave_vectors(edges: Array, axes: int, bins: Bins, most: int) -> list[Array]:
    """The vectors [at most `most`, 3] of each bin of |k| that has any. Of k and -k only one is taken.

    Candidates point in many directions, and are rounded to the box's own wave vectors.
    """
    directions = _directions(edges, axes)
    groups = []
    for index, centre in enumerate(bins.centres):
        candidates = _in_box(centre * directions, edges)
        lengths = np.linalg.norm(candidates, axis=1)
        is_in_bin = (lengths > 0) & (np.floor(lengths / bins.width + _ROUNDING) == index)
        if is_in_bin.any():
            groups.append(_distinct(candidates[is_in_bin])[:most])
    return groups


def _directions(edges: Array, axes: int) -> Array:
    """Unit vectors [n, 3] over half of the circle or the sphere. Any first few of them are well spread."""
    if axes == 1:
        return np.eye(3)[[int(edges.argmax())]]
    angles = math.pi * (np.arange(_DIRECTIONS) * _GOLDEN % 1)
    z = np.zeros(_DIRECTIONS)
    if axes == 3:
        z = 2 * (np.arange(1, _DIRECTIONS + 1) * math.sqrt(2) % 1) - 1
    across = np.sqrt(1 - z * z)
    return np.column_stack([across * np.cos(angles), across * np.sin(angles), z])


def _distinct(vectors: Array) -> Array:
    """Vectors [n, 3] in their order, without repeats. Each is turned so that it begins positive."""
    leading = vectors[np.arange(len(vectors)), np.argmax(vectors != 0, axis=1)]
    turned = vectors * np.sign(leading)[:, None] + 0.0  # adding 0 turns -0 into 0
    _, first_places = np.unique(turned, axis=0, return_index=True)
    return turned[np.sort(first_places)]


def bragg_vectors(setting: Setting, given: tuple[float, ...] | None) -> Array:
    """[vectors, 3]: the deck's, or else the shortest of the sites' reciprocal lattice, if there is one."""
    model = setting.model
    kind = setting.deck.lattice.kind
    turn = 2 * math.pi / model.spacing
    if given:
        vector = _in_box(np.array([[*given, 0.0, 0.0][:3]]), model.edges)
        if not vector.any():
            raise InputError("observables.structure_factor.peak: the box's nearest wave vector is zero.")
        return vector
    if kind == "triangular":
        return turn * np.array([[0, 1, 0], [ROW_DISTANCE, 0.5, 0], [ROW_DISTANCE, -0.5, 0]]) / ROW_DISTANCE
    if kind == "file":
        return np.zeros((0, 3))
    cell, _, peaks = CRYSTALS[kind]
    vectors = turn * np.array(peaks) / cell
    return vectors[model.box.along] if kind == "cubic" else vectors


def _in_box(vectors: Array, edges: Array) -> Array:
    """The nearest vectors [n, 3] whose waves have the box's periods."""
    steps = 2 * math.pi / np.where(edges > 0, edges, 1)
    return np.where(edges > 0, np.round(vectors / steps) * steps, vectors)


def _squared_amplitudes(setting: Setting, groups: list[Array]) -> Callable[[Sample], Array]:
    """Measures [walkers, groups]: the sum of |sum_j exp(i k.r_j)|^2 over each group's vectors."""
    from rbqmc_cli.observables.kernels.wave_sums import sum_waves

    columns = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    frequencies = np.concatenate(groups) / (2 * math.pi)
    program = setting.compile(sum_waves(setting.layout, frequencies, columns))
    return lambda sample: sample.run(program, len(groups))
