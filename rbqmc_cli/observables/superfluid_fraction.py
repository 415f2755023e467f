"""The superfluid fraction: the share of the classical response to moving walls that is missing.

With D = hbar^2/m (Ceperley, Rev. Mod. Phys. 67, 279), the missing and the classical response are

    along a periodic axis    <(L W)^2>/(D beta) and N, where the paths go W times round the edge L
    about an axis            4 <A^2>/(D beta) and <sum r^2>, where the paths enclose the area A

as seen along that axis. The analysis divides one by the other, for each axis and for their sums.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, Protocol, cast

import numpy as np

from rbqmc_cli.analysis.statistics.blocks import FEWEST_BLOCKS
from rbqmc_cli.arrays import Array
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.deck.section import Conflict
from rbqmc_cli.observables.base.estimate import Estimate
from rbqmc_cli.observables.base.observable import WHOLE, Observable, Quantity
from rbqmc_cli.observables.base.setting import Sample, Setting
from rbqmc_cli.observables.base.stored import StoredBlocks, average_ratio

MISSING = "missing_response"
CLASSICAL = "classical_response"
_FEW_WINDINGS = 30  # a fraction that is worth fewer is bounded by their count, whatever its blocks look like


class Responses(NamedTuple):
    """Each [walkers, axes]."""

    missing: Array
    classical: Array


class ExchangeCounts(Protocol):
    """What the diagnostics of a run at a temperature tell of its exchanges."""

    def has_frozen_permutation(self, walkers: int, atoms: int) -> bool: ...

    def has_frozen_winding(self, walkers: int, atoms: int, periodic_axes: int) -> bool: ...

    def has_rare_winding(self, walkers: int) -> bool: ...

    def winding_trials(self, atoms: int, periodic_axes: int) -> float: ...


class WholeFraction(Estimate):
    scan_column = 1


class FractionOfAxis(Estimate):
    is_asked_for = False


class SuperfluidFraction(Observable[bool]):
    key = "superfluid_fraction"
    description = "in pimc, from the winding or the area"
    needs_temperature = True
    stored_names = (MISSING, CLASSICAL)

    def conflicts(self, choice: bool, deck: Deck) -> Iterator[Conflict]:
        if deck.lattice.dimensions == 1 and not deck.lattice.is_periodic:
            yield WHOLE, "an open line can neither wind nor rotate; remove it"

    def quantities(self, choice: bool, setting: Setting) -> Iterator[Quantity]:
        model = setting.model
        temperature = setting.deck.pimc.temperature
        assert temperature is not None
        spread = model.hbar2_over_m / temperature
        is_periodic = model.edges.any()
        if is_periodic:
            axes = np.flatnonzero(model.edges)
            responses = _by_winding(setting, axes, spread)
        else:
            axes = np.arange(3) if model.box.axes == 3 else np.array([2])
            responses = _by_area(setting, axes, spread)
        quantity = partial(Quantity, axes={"axis": (axes, "1")}, is_weighted=not is_periodic, is_fine=True)
        yield quantity(MISSING, "1", lambda sample: sample.once(responses).missing)
        yield quantity(CLASSICAL, "1", lambda sample: sample.once(responses).classical)

    def estimates(self, stored: StoredBlocks) -> list[Estimate]:
        """Over all axes, and along each if there are several."""
        missing, weights = stored.means(MISSING, stored.estimator)
        classical, _ = stored.means(CLASSICAL, stored.estimator)
        if not (len(weights) and classical.any(axis=0).all()):
            return []
        axes, _ = stored.axes(MISSING)["axis"]
        is_sampled = _is_exchange_sampled(stored, axes)
        samples = weights @ classical[:, 0] / stored.atoms  # of closed rings, if they can wind
        windings = _one_winding(stored, axes, samples) if is_sampled else np.zeros(len(axes))

        def fraction(estimate_type: type[Estimate], name: str, columns: slice) -> Estimate:
            above = missing[:, columns].sum(axis=1)
            below = classical[:, columns].sum(axis=1)
            value, scatter, trusted = average_ratio(above, below, weights)
            unseen = windings[columns].max() / (stored.atoms * len(axes[columns]))
            is_bounded = value < _FEW_WINDINGS * unseen and len(weights) >= FEWEST_BLOCKS
            is_trusted = is_sampled and (is_bounded or (trusted and scatter > 0))
            error = np.hypot(scatter, unseen) or np.nan  # a frozen winding gives no error bar
            return estimate_type(
                name, stored.estimator, "1", {}, value, np.array(error), np.array(is_trusted)
            )

        estimates = [fraction(WholeFraction, self.key, slice(None))]
        if len(axes) > 1:
            for index, axis in enumerate(axes):
                estimates.append(
                    fraction(FractionOfAxis, f"{self.key}_{'xyz'[axis]}", slice(index, index + 1))
                )
        return estimates


def _is_exchange_sampled(stored: StoredBlocks, axes: Array) -> bool:
    counts = cast(ExchangeCounts, stored.figures)
    walkers = stored.section["walkers"]
    if counts.has_frozen_permutation(walkers, stored.atoms):
        return False
    return not counts.has_frozen_winding(walkers, stored.atoms, len(axes))


def _one_winding(stored: StoredBlocks, axes: Array, samples: float) -> Array:
    """[axes]: what one more winding would add to closed rings' missing response; 0 unless they are rare.

    Such a winding lasts for one of the worms' trials, and is seen in at least one sample.
    """
    counts = cast(ExchangeCounts, stored.figures)
    if not counts.has_rare_winding(stored.section["walkers"]):
        return np.zeros(len(axes))
    spread = stored.deck["hamiltonian"]["hbar2_over_m"] / stored.section["temperature"]
    return (
        stored.state["edges"][axes] ** 2
        / spread
        / min(counts.winding_trials(stored.atoms, len(axes)), samples)
    )


def _by_winding(setting: Setting, axes: Array, spread: float) -> Callable[[Sample], Responses]:
    """`spread` is D beta. Both responses are means over the recent sweeps, in which a worm counts as 0."""
    model = setting.model

    def measure(sample: Sample) -> Responses:
        means = sample.fields["windings"].mean(axis=1)
        missing = means[:, axes] * np.square(model.edges[axes]) / spread
        closed_share = means[:, -1:]
        return Responses(missing, np.broadcast_to(model.atoms * closed_share, missing.shape))

    return measure


def _by_area(setting: Setting, axes: Array, spread: float) -> Callable[[Sample], Responses]:
    """`spread` is D beta. The beads sample sum r^2 exactly, but the area needs the paths between them."""
    model = setting.model

    def measure(sample: Sample) -> Responses:
        missing = np.empty((len(sample), len(axes)))
        classical = np.empty((len(sample), len(axes)))
        for index, axis in enumerate(axes):
            plane = [(axis + 1) % 3, (axis + 2) % 3]
            is_centred = any(other in setting.centred_axes for other in plane)
            free_atoms = model.atoms - 1 if is_centred else model.atoms
            for walker, path in enumerate(sample.fields["path"]):
                in_plane = path[:, plane].astype(float)
                if is_centred:
                    in_plane -= in_plane.mean(axis=0)
                missing[walker, index] = 4 * squared_area(in_plane, spread, free_atoms) / spread
                classical[walker, index] = np.square(in_plane[..., 1:]).sum(axis=(0, 1)).mean()
        return Responses(missing / model.spacing**2, classical / model.spacing**2)

    return measure


def squared_area(beads: Array, spread: float, free_atoms: int) -> float:
    """The mean A^2 of the continuous paths through `beads` [atoms, 2, links + 1], in A^4.

    Free motion between the beads is exact without forces. Forces bend each link by a term in the cube of its
    time, which the same estimate from every second bead shows, and which is taken out.
    """
    links = beads.shape[2] - 1
    every = np.arange(links + 1)
    alternate = np.r_[0:links:2, links]
    fine = _with_free_links(beads, spread * np.diff(every) / links, free_atoms)
    coarse = _with_free_links(beads[..., alternate], spread * np.diff(alternate) / links, free_atoms)
    growth = np.sum(np.diff(alternate) ** 3) / links
    return fine - (coarse - fine) / (growth - 1) if growth > 1 else fine


def _with_free_links(beads: Array, variances: Array, free_atoms: int) -> float:
    """A free path of variance v over the step s adds v (v + s^2)/12 to the square of the polygon's area.

    That is the variance of Levy's area. `variances` are [links] in A^2. The paths of N atoms about their
    centre of mass have the randomness of N - 1 `free_atoms`.
    """
    steps = np.diff(beads)
    area = 0.5 * np.sum(beads[:, 0, :-1] * steps[:, 1] - beads[:, 1, :-1] * steps[:, 0])
    squared_steps = np.square(steps).sum(axis=(0, 1))
    return float(area**2 + np.sum(variances * (free_atoms * variances + squared_steps)) / 12)
