"""From a deck's choices to its observables. A new observable is one function in `FAMILIES`."""

from rbqmc_cli.observables.densities import (
    density_plane,
    density_radial,
    density_x,
    density_z,
    mean_square_radius,
)
from rbqmc_cli.observables.density_matrix import one_body_density_matrix
from rbqmc_cli.observables.energies import energies
from rbqmc_cli.observables.exchange import exchange_cycles
from rbqmc_cli.observables.observable import Observable, Setting
from rbqmc_cli.observables.pair_correlation import pair_correlation
from rbqmc_cli.observables.structure_factor import structure_factor
from rbqmc_cli.observables.superfluid import superfluid_fraction

FAMILIES = (
    energies,
    mean_square_radius,
    density_x,
    density_z,
    density_plane,
    density_radial,
    pair_correlation,
    structure_factor,
    one_body_density_matrix,
    superfluid_fraction,
    exchange_cycles,
)


def build_observables(setting: Setting) -> list[Observable]:
    """Each family yields those of its observables that the deck has chosen."""
    return [observable for family in FAMILIES for observable in family(setting)]
