"""The keys that spare a large periodic system its long runs."""

from contextlib import suppress

from rbqmc_cli.deck.loading import with_values
from rbqmc_cli.deck.rescaling import in_working_units
from rbqmc_cli.deck.sampling import METROPOLIS, as_list
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.errors import InputError
from rbqmc_cli.paths.pigs import PIGS
from rbqmc_cli.planning.small_box import FEWEST_ATOMS, model_in_box, objection_to_small_box, small_pieces

# Sweeps of VMC before the first path. A uniform system has no shape to find: its atoms only leave the sites.
_UNIFORM_WARMUP = 100
# A very large system can afford one run only. So its small box is larger, and hides less from the error.
_AFFORDABLE_SHARE = 1 / 64  # of its atoms
_AMPLE_ATOMS = 500
_LONG_WAVE_SHARE = 0.4  # of the target, for the projection of the waves that do not fit in the small box


def with_small_box(deck: Deck) -> Deck:
    """A deck with its trial function, and now with `pigs.small_box` if one serves it."""
    given = deck.pigs.model_fields_set
    if {"small_box", "steps"} & given or {"time_step", "projection_time"} <= given:
        return deck
    if not any(small_pieces(deck)):
        return deck
    cells = _least_box(in_working_units(deck))
    if not cells:
        return deck
    keys: dict[str, object] = {"pigs.small_box": cells}
    if "warmup" not in deck.vmc.model_fields_set and deck.vmc.method in METROPOLIS:
        keys["vmc.warmup"] = _UNIFORM_WARMUP
    return with_values(deck, keys)


def _least_box(deck: Deck) -> list[int]:
    """Its cells; none if no box serves."""
    model = PIGS.model(deck)
    if objection_to_small_box(deck, model):
        return []
    for piece in small_pieces(deck, _fewest_atoms(PIGS.completed(deck, model))):
        with suppress(InputError):
            model_in_box(deck, PIGS, piece.lattice.size)
            return list(piece.lattice.size)
    return []


def _fewest_atoms(whole: Deck) -> float:
    """For a completed deck. The lower its target, the more of the long waves must be seen."""
    target = whole.pigs.target_error
    atoms = whole.lattice.atom_count
    fewest = max(FEWEST_ATOMS, min(_AFFORDABLE_SHARE * atoms, _AMPLE_ATOMS))
    if target is None:
        return fewest
    biases = PIGS.biases(whole.resolved(), atoms)
    settings = whole.pigs.model_dump()
    doubt = sum(bias.long_wave * bias.level(min(as_list(settings[bias.key]))) for bias in biases)
    return max(fewest, atoms * doubt / (_LONG_WAVE_SHARE * target))
