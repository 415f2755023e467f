"""Where the atoms are. Each density integrates to the number of atoms, if its bins hold them all."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.separations import flattened
from rbqmc_cli.observables.bins import Bins, count_images_in, count_in
from rbqmc_cli.observables.observable import Observable, Sample, Setting


def mean_square_radius(setting: Setting) -> Iterator[Observable]:
    if setting.deck.observables.mean_square_radius:
        yield Observable("mean_square_radius", "Angstrom2", lambda sample: sample.squared_radii.mean(axis=1))


def density_x(setting: Setting) -> Iterator[Observable]:
    if section := setting.deck.observables.density_x:
        model = setting.model
        extent = model.edges[0] / 2 or section.extent or np.abs(_start(setting)[:, 0]).max() + model.margin
        bins = Bins(-extent, extent, section.bins)
        yield _density("x", {"x": bins}, bins.width, 1, lambda sample: [sample.positions[:, 0]])


def density_z(setting: Setting) -> Iterator[Observable]:
    """Against the height above the sheet, z - h(x, y). Along a periodic z, the atoms' images count too."""
    if not (section := setting.deck.observables.density_z):
        return
    model = setting.model
    period = model.edges[2]

    def heights(sample: Sample) -> Array:
        return flattened(model, sample.positions.mT)[..., 2]

    if section.z_min is not None and section.z_max is not None:
        low, high = section.z_min, section.z_max
    elif period:
        low, high = -period / 2, period / 2
    else:
        start = flattened(model, _start(setting))[:, 2]
        is_held = model.surface or model.external.vertical
        margin = model.spacing if is_held else setting.model.margin
        low, high = start.min() - margin, start.max() + margin
    bins = Bins(low, high, section.bins)
    density = _density("z", {"z": bins}, bins.width, 1, lambda sample: [heights(sample)])
    if period:
        density = replace(density, measure=lambda sample: count_images_in(bins, heights(sample), period))
    yield density


def density_plane(setting: Setting) -> Iterator[Observable]:
    if not (section := setting.deck.observables.density_plane):
        return
    extent = section.extent or np.abs(_start(setting)[:, :2]).max() + setting.model.margin
    x, y = (Bins(-(half or extent), half or extent, section.bins) for half in setting.model.edges[:2] / 2)
    yield _density(
        "plane", {"x": x, "y": y}, x.width * y.width, 2, lambda s: [s.positions[:, 0], s.positions[:, 1]]
    )


def density_radial(setting: Setting) -> Iterator[Observable]:
    if not (section := setting.deck.observables.density_radial):
        return
    model, places = setting.model, _start(setting)[:, setting.model.across]
    farthest = np.linalg.norm(places, axis=1).max()
    bins = Bins(0.0, section.r_max or farthest + setting.model.margin, section.bins)
    shells, power = (
        (bins.shells(2) * model.edges[2], 3) if model.is_cylinder else (bins.shells(model.axes), model.axes)
    )
    yield _density("radial", {"r": bins}, shells, power, lambda s: [np.sqrt(s.squared_radii)])


def _density(
    name: str, bins: dict[str, Bins], size: Array | float, power: int, place: Callable[[Sample], list[Array]]
) -> Observable:
    """A bin's `size` is in A^`power`, and `place` gives the atoms' coordinates along the `bins`."""
    return Observable(
        f"density_{name}",
        f"Angstrom-{power}",
        lambda sample: count_in(list(bins.values()), place(sample)),
        1 / size,
        axes={axis: (along.centres, "Angstrom") for axis, along in bins.items()},
        notes={"bin_size": (np.asarray(size), f"Angstrom{power}".removesuffix("1"))},
    )


def _start(setting: Setting) -> Array:
    start = setting.model.start.copy()
    start[:, setting.centred_axes] -= start[:, setting.centred_axes].mean(axis=0)
    return start
