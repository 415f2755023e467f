"""Walkers on their way between the ranks and the files. No rank ever holds more than a block of others'."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.errors import InputError
from rbqmc_cli.kernels.random_streams import founding_keys
from rbqmc_cli.model.system import Model
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.rebalancing import share
from rbqmc_cli.runs.resources import BLOCK_ATOMS, BLOCK_BYTES
from rbqmc_cli.sampling.kind import Kind
from rbqmc_cli.sampling.population import Population
from rbqmc_cli.storage.results_file import WalkerBlocks, count_walkers, read_walkers


def _blocks(start: int, stop: int, population: Population) -> Iterator[slice]:
    size = max(1, min(BLOCK_ATOMS // population.atoms, BLOCK_BYTES // population.walker_bytes))
    return (slice(first, min(first + size, stop)) for first in range(start, stop, size))


def _own_blocks(population: Population, total: int, communicator: Communicator) -> Iterator[slice]:
    counts = share(total, communicator.size)
    start = sum(counts[: communicator.rank])
    population.reserve(counts[communicator.rank])
    return _blocks(start, start + counts[communicator.rank], population)


def found_walkers(
    population: Population,
    model: Model,
    kind: Kind,
    seed: int,
    total: int,
    communicator: Communicator,
    source: Path | None,
) -> None:
    """Adds this rank's share of `total` new walkers: at the model's start, or evenly picked from a file."""
    keys = founding_keys(seed, kind.stream, total)
    if source:
        stored = read_walkers(source, np.arange(count_walkers(source)), ["key"])["key"]
        # A file's order depends on the ranks that wrote it, and that of the keys does not.
        picks = np.argsort(stored)[np.arange(total) * len(stored) // total]
        # With the same seed as the first run, the second must still not repeat its random numbers.
        keys += stored[picks] * np.uint64(0x9E3779B97F4A7C15)
    for rows in _own_blocks(population, total, communicator):
        positions = np.broadcast_to(model.start, (rows.stop - rows.start, model.atoms, 3))
        if source:
            block = read_walkers(source, picks[rows], ["key", "positions"])
            if not np.array_equal(block["key"], stored[picks[rows]]):
                raise InputError(f"{source} changed while it was read. Give --from a copy of it.")
            positions = block["positions"]
        sites = np.broadcast_to(np.arange(model.atoms) % len(model.sites), positions.shape[:2])
        population.add({"key": keys[rows], "positions": positions, "sites": sites})


def restore_walkers(population: Population, path: Path, communicator: Communicator) -> None:
    """Adds this rank's share of a checkpoint's walkers."""
    for rows in _own_blocks(population, count_walkers(path), communicator):
        block = read_walkers(path, np.arange(rows.start, rows.stop))
        if "carried" in block:  # in 0.2 the density matrix followed the other sums, and was never read
            block["carried"] = block["carried"][..., : population["carried"].shape[2]]
        population.add(block)


def stream_walkers(population: Population, communicator: Communicator) -> WalkerBlocks:
    """On the root, all ranks' walkers, which arrive as they are consumed. The others send theirs at once."""
    counts = np.concatenate(communicator.all_gather(np.array([population.count])))
    if not communicator.is_root:
        for rows in _blocks(0, population.count, population):
            communicator.exchange([(0, array) for array in population.export(rows).values()], [])

    def blocks() -> Iterator[dict[str, Array]]:
        yield from (population.export(rows) for rows in _blocks(0, population.count, population))
        layout = population.export(slice(0))
        for rank in range(1, communicator.size):
            for rows in _blocks(0, int(counts[rank]), population):
                length = rows.stop - rows.start
                block = {
                    name: np.empty((length, *like.shape[1:]), like.dtype) for name, like in layout.items()
                }
                communicator.exchange([], [(rank, array) for array in block.values()])
                yield block

    return WalkerBlocks(int(counts.sum()), blocks() if communicator.is_root else ())


def trajectory_frame(population: Population, communicator: Communicator) -> tuple[Array, float]:
    """On the root, the positions [atoms, 3] and the energy of the walker with the smallest key."""
    keys = population["key"]
    smallest = communicator.all_gather(np.sort(keys)[:1])
    owner = min((int(key[0]), rank) for rank, key in enumerate(smallest) if len(key))[1]
    positions = np.empty((population.atoms, 3))
    energy = np.empty(1)
    if communicator.rank == owner:
        walker = population.export(slice(int(keys.argmin()), int(keys.argmin()) + 1))
        positions = walker["positions"][0]
        energy = walker["energy"]
        if owner:
            communicator.exchange([(0, positions), (0, energy)], [])
    elif communicator.is_root:
        communicator.exchange([], [(owner, positions), (owner, energy)])
    return positions, float(energy[0])
