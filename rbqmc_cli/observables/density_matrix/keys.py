"""The density matrix's keys in a deck, and the names and sizes of what it stores."""

from pydantic import Field

from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.observables.base.keys import BinCount, ByDistance

KEY = "one_body_density_matrix"  # and the stored name of n(r)
MATRIX = "condensate_matrix"
NORM = "closed_weight"
ORBITALS = 84  # the most among whose combinations the condensate is sought


class BySeparation(ByDistance):
    bins: BinCount = Field(default=30, description="the number of bins")


def density_matrix_keys(deck: Deck) -> BySeparation | None:
    return getattr(deck.observables, KEY)


def wants_density_matrix(deck: Deck) -> bool:
    return density_matrix_keys(deck) is not None
