"""Whether two runs are of one system, wherever its files lie and whatever they are called."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.deck.loading import differing_keys, value_at

# The parts that a deck only names, of which the first three are a fingerprint's rows.
NAMED_PARTS = ("hamiltonian.pair", "hamiltonian.external", "lattice", "ansatz.jastrow")
# These only say where the numbers are, and the digests compare the numbers themselves.
_SOURCE_KEYS = (".file", ".column", ".coordinate_column")
# What the decks of format 1 meant by the keys that they lack.
_IMPLIED = {"hamiltonian.external.coordinate": "z", "vmc.order": 1, "dmc.order": 1}


class Identity(NamedTuple):
    """A resolved deck, and the digests of what it only names. Format 1 has none, but only a fingerprint."""

    deck: Mapping[str, Any]
    digests: Mapping[str, str] | None
    fingerprint: Array | None

    def differing_keys(self, other: "Identity") -> list[str]:
        """The dotted keys that differ, then those of NAMED_PARTS whose contents alone do."""
        keys = [key for key in differing_keys(self.deck, other.deck) if not key.endswith(_SOURCE_KEYS)]
        values = {key: [value_at(one.deck, key) for one in (self, other)] for key in _IMPLIED}
        keys = [key for key in keys if not (key in _IMPLIED and {*values[key]} == {None, _IMPLIED[key]})]
        parts = [part for part in NAMED_PARTS if not any(is_within(key, part) for key in keys)]
        return keys + [part for part in parts if self._differs_in(part, other)]

    def _differs_in(self, part: str, other: "Identity") -> bool:
        if self.digests is not None and other.digests is not None:
            return self.digests.get(part) != other.digests.get(part)
        if (
            self.fingerprint is None
            or other.fingerprint is None
            or NAMED_PARTS.index(part) >= len(self.fingerprint)
        ):
            return False
        first, second = (one[NAMED_PARTS.index(part)] for one in (self.fingerprint, other.fingerprint))
        first, second = np.array([first, second])[:, np.isfinite(first + second)]
        return not np.allclose(first, second, rtol=1e-9, atol=1e-12 * np.abs(first).max(initial=0))


def is_within(key: str, section: str) -> bool:
    return f"{key}.".startswith(f"{section}.")
