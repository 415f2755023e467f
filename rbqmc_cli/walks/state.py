"""The numbers, beside the walkers, that decide a run's future."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np

from rbqmc_cli.arrays import Array


@dataclass(slots=True)
class State:
    """Each field of a subclass is a number with a default, and is stored under its own name."""

    def stored(self, prefix: str = "") -> dict[str, Array]:
        return {prefix + name: np.array(value, float) for name, value in asdict(self).items()}

    def restore(self, stored: Mapping[str, Array], prefix: str = "") -> None:
        """A field that is absent, as from an older file, keeps its value."""
        for name in asdict(self):
            if prefix + name in stored:
                setattr(self, name, float(stored[prefix + name]))
