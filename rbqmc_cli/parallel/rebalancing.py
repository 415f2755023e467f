"""Which ranks hand walkers to which. Every rank works out the same plan from the same counts."""

from collections.abc import Sequence

import numpy as np

from rbqmc_cli.arrays import Array


def share(total: int, ranks: int) -> list[int]:
    """The walkers of each rank when `total` are spread evenly; the first ranks take the remainder."""
    each, remainder = divmod(int(total), ranks)
    return [each + 1] * remainder + [each] * (ranks - remainder)


def plan_transfers(counts: Sequence[int] | Array) -> list[tuple[int, int, int]]:
    """The (source, destination, number) that even out `counts` to within one, moving fewest walkers.

    No rank both sends and receives, and there are fewer transfers than ranks.
    """
    surplus = np.asarray(counts).tolist()
    # The remainder stays with the fullest ranks, which saves each of them sending one walker.
    fullest_first = sorted(range(len(surplus)), key=surplus.__getitem__, reverse=True)
    for rank, target in zip(fullest_first, share(sum(surplus), len(surplus)), strict=True):
        surplus[rank] -= target

    transfers = []
    destination = 0
    for source in range(len(surplus)):
        while surplus[source] > 0:
            while surplus[destination] >= 0:
                destination += 1
            number = min(surplus[source], -surplus[destination])
            transfers.append((source, destination, number))
            surplus[source] -= number
            surplus[destination] += number
    return transfers
