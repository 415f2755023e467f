"""Whether a file can be resumed with a deck, or can lend it its walkers."""

from pathlib import Path

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.deck.loading import deck_from_dict, differing_keys
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.errors import InputError
from rbqmc_cli.kinds.kind import Kind
from rbqmc_cli.model.system import Model
from rbqmc_cli.storage.results import Results
from rbqmc_cli.storage.results_file import read_results

_FROM_FILES = ("hamiltonian.pair", "hamiltonian.external", "lattice")


def fingerprint(model: Model) -> Array:
    """[3, 32]: samples of the parts of a model that can come from a file or a function, not the deck."""
    lengths = model.spacing * np.geomspace(0.3, 10, 32)
    pair = model.pair_potential(lengths) if model.pair_potential else 0 * lengths
    vertical = model.external.vertical(lengths) if model.external.vertical else 0 * lengths
    sites = model.sites.ravel()
    return np.array([pair, vertical, np.bincount(np.arange(len(sites)) % 32, sites * sites, 32)])


def check_resumable(path: Path, stored: Results, deck: Deck, kind: Kind, model: Model) -> None:
    remedy = "Restore it, or start a new run from these walkers with --from and another -o."
    if stored.kind != kind.name:
        raise InputError(f"Cannot resume {path}: it holds a {stored.kind} run. Use --from, with another -o.")
    old, new = _completed(stored.deck), deck.resolved()
    harmless = (
        "output.",
        "optimize.",
        f"{kind.name}.steps",
        f"{kind.name}.target_error",
        *kind.harmless_keys,
    )
    changed = [key for key in differing_keys(old, new) if not key.startswith(harmless)]
    # A table may have moved; the fingerprint tells whether it has changed.
    if changed := [key for key in changed if not key.endswith(".file")]:
        details = "; ".join(f"{key} was {_value(old, key)} and is now {_value(new, key)}" for key in changed)
        raise InputError(f"Cannot resume {path}, because the deck differs: {details}. {remedy}")
    for key, before, now in zip(_FROM_FILES, stored.state["fingerprint"], fingerprint(model), strict=True):
        if not np.allclose(before, now, rtol=1e-9, atol=1e-12 * np.abs(before).max()):
            raise InputError(f"Cannot resume {path}: the file or function behind {key} has changed. {remedy}")


def check_source(path: Path, deck: Deck) -> None:
    """Refuses a file whose walkers do not fit the deck's system."""
    stored, lattice = read_results(path), deck.lattice
    if stored.atoms != lattice.atom_count:
        problem = f"its walkers have {stored.atoms} atoms, and the deck has {lattice.atom_count}"
    elif stored.deck["lattice"]["dimensions"] != lattice.dimensions:
        problem = "lattice.dimensions differs"
    elif not np.allclose(stored.state["edges"], lattice.edges, rtol=1e-9):
        problem = (
            f"its periodic edges are {stored.state['edges'].tolist()}, and the deck's {list(lattice.edges)}"
        )
    else:
        return
    raise InputError(f"Cannot start from {path}: {problem}.")


def _completed(stored: dict[str, object]) -> dict[str, object]:
    """A stored deck with the defaults of any keys that are newer than it."""
    try:
        return deck_from_dict(stored).resolved()
    except InputError:  # its file of sites has moved
        return stored


def _value(deck: object, key: str) -> object:
    for name in key.split("."):
        deck = deck.get(name) if isinstance(deck, dict) else None
    return "absent" if deck is None else deck
