"""The cycles in which the atoms' paths exchange at a temperature."""

from collections.abc import Iterator

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.observables.bins import Bins, count_in
from rbqmc_cli.observables.observable import Observable, Sample, Setting


def exchange_cycles(setting: Setting) -> Iterator[Observable]:
    """The share of the atoms that are in cycles of each length. The last takes in all longer ones."""
    section = setting.deck.observables.exchange_cycles
    if not (setting.model.thermal and section):
        return
    atoms = setting.model.atoms
    longest = min(section.bins, atoms)
    bins = Bins(0.5, longest + 0.5, longest)

    def measure(sample: Sample) -> Array:
        return count_in([bins], [np.minimum(sample.fields["cycles"], longest)])

    lengths = np.arange(1, longest + 1), "1"
    yield Observable("exchange_cycles", "1", measure, 1 / atoms, axes={"length": lengths})
