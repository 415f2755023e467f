"""Overrides, copies, and the way back from a resolved deck."""

import copy
import json
import subprocess
import sys

import numpy as np
import pytest

from rbqmc_cli.deck.loading import deck_from_dict, deck_to_yaml, differing_keys, with_values
from rbqmc_cli.errors import InputError


def test_overrides_change_their_keys_alone_and_the_last_wins(load):
    deck = load("dmc.steps=7", "dmc.time_step = [1e-3, 5e-4]", "dmc.steps=5e2")
    assert (deck.dmc.steps, deck.dmc.time_steps) == (500, (1e-3, 5e-4))
    assert differing_keys(load().resolved(), deck.resolved()) == ["dmc.steps", "dmc.time_step"]


def test_spacing_and_density_displace_each_other(load):
    assert load("lattice.density=0.05").lattice.spacing is None
    assert load("lattice.density=0.05", "lattice.spacing=5").lattice.resolved_spacing == 5


def test_a_new_kind_keeps_only_the_keys_that_it_shares(load):
    ansatz = load(
        "ansatz.jastrow.a=2.5", "ansatz.jastrow.kind=Spline", "ansatz.surface.kind=bound_state"
    ).ansatz
    assert (ansatz.jastrow.kind, ansatz.jastrow.a, ansatz.surface.kind) == ("spline", 2.5, "bound_state")


def test_an_override_can_mend_the_file(load, sheet):
    assert load("dmc.steps=200000", text=sheet.replace("200000", "many")) == load()


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("dmc.steps", "write KEY=VALUE"),
        ("dmc.steps=", "write KEY=VALUE"),
        ("dmc.step=5", "dmc.step: unknown key. Did you mean steps?"),
        ("dcm.steps=5", "dcm: unknown key. Did you mean dmc?"),
        ("dmc.steps=-5", "dmc.steps: must be at least 1"),
        ("dmc.time_step=0,001", "dmc.time_step: '0,001' has a decimal comma"),
        ("lattice.size=[3, 0]", "lattice.size, item 2: must be at least 1"),
        ("lattice.size=[3", "not valid YAML"),
        ("seed.value=3", "seed: has no keys inside it"),
    ],
)
def test_a_bad_override_is_blamed_on_its_option(refusal, override, expected):
    assert refusal(override).startswith(f"--set {override}: {expected}")


@pytest.mark.parametrize(
    "overrides",
    [
        [],
        ["lattice.bump.height=3", "dmc.time_step=[1e-5, 2e-5]", "random_batch.size=3", "seed=null"],
        ["lattice.size=[3, 4]", "lattice.boundary=periodic", "ansatz.jastrow.kind=spline"],
        ["hamiltonian.pair={kind: table, file: deck.yaml}", "lattice.density=0.05"],
    ],
)
def test_a_resolved_deck_reads_back_from_json_and_from_yaml(load, overrides):
    deck = load(*overrides)
    resolved = deck.resolved()
    assert resolved["random_batch"]["r_cut"] == deck.r_cut
    assert deck_from_dict(json.loads(json.dumps(resolved))).resolved() == resolved
    assert load(text=deck_to_yaml(deck)).resolved() == resolved


def test_a_seed_that_is_left_out_is_drawn_once(load):
    drawn = load("seed=null")
    assert drawn.seed_was_drawn and not load().seed_was_drawn
    assert drawn.seed != load("seed=null").seed
    copied = with_values(drawn, {"dmc.steps": 5})
    assert (copied.seed, copied.seed_was_drawn, copied.dmc.steps) == (drawn.seed, True, 5)
    assert not with_values(drawn, {"seed": 4}).seed_was_drawn


def test_a_copy_is_validated_and_its_defaults_follow_the_change(load):
    deck = load("lattice.boundary=periodic")
    assert with_values(deck, {"lattice.size": np.array([2, 4])}).r_cut == pytest.approx(4.2576)
    assert deck.r_cut == 8
    with pytest.raises(InputError, match="even number of rows"):
        with_values(deck, {"lattice.size": (2, 3)})


def test_a_pair_function_follows_copies_but_is_not_stored(load):
    deck = load(pair_potential=np.exp)
    assert with_values(deck, {"dmc.steps": 5}).hamiltonian.pair.function is np.exp
    assert deck.resolved()["hamiltonian"]["pair"] == {"kind": "function"}
    stored = deck_from_dict(deck.resolved())
    with pytest.raises(InputError, match="pair_potential=f"):
        stored.hamiltonian.pair.function(1.0)


def test_the_callers_mapping_is_left_alone(load):
    mapping = load().resolved()
    before = copy.deepcopy(mapping)
    assert deck_from_dict(mapping, pair_potential=np.exp).hamiltonian.pair.function is np.exp
    assert mapping == before


def test_a_section_that_one_deck_lacks_is_one_difference():
    first = {"lattice": {"bump": None, "size": [1, 2]}, "later": None}
    second = {"lattice": {"bump": {"height": 1, "width": 2}, "size": [1, 2]}}
    assert differing_keys(first, second) == ["lattice.bump"]


def test_loading_needs_neither_scipy_nor_numba():
    code = "import sys, rbqmc_cli.deck.loading; print(sorted({'scipy', 'numba'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
