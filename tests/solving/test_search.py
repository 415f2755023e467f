"""The search improves its guesses, and tells a crystal from a liquid."""

import pytest

import rbqmc_cli as rbqmc
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.stopping import StopRequest
from rbqmc_cli.runs.job import Options
from rbqmc_cli.solving.guesses import fluid_guesses
from rbqmc_cli.solving.trial_function import Search


def best(lattice, hamiltonian, **functions):
    deck = rbqmc.deck_from_dict({"seed": 1, "lattice": lattice, "hamiltonian": hamiltonian}, **functions)
    return Search(Options(threads=1), Communicator(), StopRequest()).best(fluid_guesses(deck))


@pytest.mark.long
def test_a_guess_that_is_far_off_finds_its_best_width_in_a_turned_trap():
    """The energy D/r0^2 + r0^2 (k_1 + k_2)/8 is least at r0^4 = 8 D/(k_1 + k_2). The guess is r0 = 6."""
    lattice = {"kind": "cubic", "dimensions": 2, "size": [1, 1], "spacing": 4}
    deck = best(lattice, {"hbar2_over_m": 1}, external_potential=lambda x, y, z: x * x + x * y / 2 + y * y)
    assert deck.ansatz.sites.r0 == pytest.approx(2**0.25, rel=0.03)
    assert deck.optimize.model_fields_set == deck.vmc.model_fields_set == set()


@pytest.mark.long
@pytest.mark.parametrize(("density", "is_crystal"), [(0.064, False), (0.09, True)])
def test_helium_in_a_plane_is_liquid_below_its_freezing_density_and_solid_above(density, is_crystal):
    """It freezes at about 0.07 atoms per A^2, though VMC already prefers a crystal at 0.064."""
    lattice = {"dimensions": 2, "size": [5, 6], "density": density, "boundary": "periodic"}
    assert (best(lattice, {"pair": "aziz_1979"}).ansatz.sites is not None) == is_crystal
