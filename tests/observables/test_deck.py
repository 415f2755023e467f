"""The deck's `observables` section."""

import pytest

from rbqmc_cli.deck.loading import deck_to_yaml, load_deck
from rbqmc_cli.errors import InputError
from rbqmc_cli.runs.resources import memory_needed
from rbqmc_cli.walkers.dmc import DMC

DECK = """
seed: 1
lattice: {size: [4, 4], spacing: 4, boundary: periodic, dimensions: 2}
observables: {pair_correlation: true, density_plane: Off}
"""


@pytest.fixture
def load(tmp_path):
    def load(*settings, text=DECK):
        (tmp_path / "deck.yaml").write_text(text)
        return load_deck(tmp_path / "deck.yaml", [f"observables.{setting}" for setting in settings])

    return load


def test_a_switch_stands_for_a_section_whose_keys_can_be_set(load):
    assert (load().observables.pair_correlation.bins, load().observables.density_plane) == (100, None)
    deck = load("pair_correlation.bins=7", "structure_factor=yes")
    assert (deck.observables.pair_correlation.bins, deck.observables.structure_factor.bins) == (7, 60)
    assert load(text=deck_to_yaml(deck)).observables == deck.observables
    assert load("pair_correlation=false").observables.size == 0


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("pair_correlation.r_max=7", "beyond half the box"),
        ("pair_correlation=maybe", "must be a section"),
        ("density_z=true", "no z in two dimensions"),
        ("density_radial=true", "no centre"),
        ("centre=centre_of_mass", "no centre"),
        ("density_plane.extent=3", "fill its box"),
        ("structure_factor.k_max=0.3", "least wave number"),
        ("structure_factor.peak=[0, 0]", "not zero"),
        ("every=0", "at least 1"),
    ],
)
def test_what_makes_no_sense_is_refused(load, setting, reason):
    with pytest.raises(InputError, match=f"observables.{setting.split('=')[0]}: .*{reason}"):
        load(setting)


def test_the_memory_estimate_covers_the_sums_that_walkers_carry(load):
    mixed, pure = load("density_plane.bins=200"), load("density_plane.bins=200", "forward_time=1")
    carried = pure.dmc.walkers * 3 * 200**2 * 8
    assert carried < memory_needed(pure, DMC, 1, 1) - memory_needed(mixed, DMC, 1, 1) < 3 * carried
