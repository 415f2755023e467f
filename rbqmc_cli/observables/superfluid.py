"""The superfluid fraction: the share of the classical response to moving walls that is missing.

With D = hbar^2/m (Ceperley, Rev. Mod. Phys. 67, 279), the missing and the classical response are

    along a periodic axis    <(L W)^2>/(D beta) and N, where the paths go W times round the edge L
    about an axis            4 <A^2>/(D beta) and <sum r^2>, where the paths enclose the area A

as seen along that axis. The analysis divides one by the other, for each axis and for their sums.
"""

from collections.abc import Callable, Iterator

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.observables.observable import Observable, Sample, Setting

Responses = Callable[[Sample], Array]
"""A sample -> its missing and classical responses [2, walkers, axes]."""


def superfluid_fraction(setting: Setting) -> Iterator[Observable]:
    model = setting.model
    if not (model.thermal and setting.deck.observables.superfluid_fraction):
        return
    spread = model.hbar2_over_m / model.thermal.temperature
    if model.edges.any():
        axes = np.flatnonzero(model.edges)
        responses = _by_winding(setting, axes, spread)
    else:
        axes = np.arange(3) if model.axes == 3 else np.array([2])
        responses = _by_area(setting, axes, spread)
    for index, name in enumerate(("missing_response", "classical_response")):

        def measure(sample: Sample, index: int = index) -> Array:
            return sample.once(responses)[index]

        yield Observable(name, "1", measure, axes={"axis": (axes, "1")}, is_fine=True)


def _by_winding(setting: Setting, axes: Array, spread: float) -> Responses:
    """`spread` is D beta."""
    model = setting.model

    def measure(sample: Sample) -> Array:
        journeys = sample.fields["topology"][:, axes] * model.edges[axes]
        return np.array([np.square(journeys) / spread, np.full(journeys.shape, model.atoms)])

    return measure


def _by_area(setting: Setting, axes: Array, spread: float) -> Responses:
    """`spread` is D beta. The beads sample sum r^2 exactly, but the area needs the paths between them."""
    model = setting.model

    def measure(sample: Sample) -> Array:
        responses = np.empty((2, len(sample), len(axes)))
        for index, axis in enumerate(axes):
            plane = [(axis + 1) % 3, (axis + 2) % 3]
            is_centred = any(other in setting.centred_axes for other in plane)
            free_atoms = model.atoms - 1 if is_centred else model.atoms
            for walker, path in enumerate(sample.fields["path"]):
                in_plane = path[:, plane].astype(float)
                if is_centred:
                    in_plane -= in_plane.mean(axis=0)
                responses[0, walker, index] = 4 * squared_area(in_plane, spread, free_atoms) / spread
                responses[1, walker, index] = np.square(in_plane[..., 1:]).sum(axis=(0, 1)).mean()
        return responses / model.spacing**2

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
