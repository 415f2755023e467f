"""The price of a whole answer: `rbqmc solve` of a large system, from its deck alone to a total error."""

import json
import resource
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from scripts.bench.baseline import Baseline, Table
from scripts.bench.memory import run_with_peak

ERROR = 0.005  # K per atom


class System(NamedTuple):
    """`target` is in core-minutes of the reference core."""

    title: str
    lattice: dict[str, Any]
    hamiltonian: dict[str, Any]
    target: float


def _liquid(edge: int, target: float) -> System:
    lattice = {"kind": "cubic", "size": [edge] * 3, "density": 0.02186, "boundary": "periodic"}
    return System(f"{edge**3:,} helium atoms", lattice, {"pair": "aziz_1979"}, target)


LIQUID = _liquid(16, target=3)
LARGE_LIQUID = _liquid(64, target=30)
FILM = System(
    "a periodic film of 5,016 atoms on graphite",
    {"kind": "triangular", "size": [66, 76], "spacing": 4.2576, "boundary": "periodic"},
    {"pair": "aziz_1995", "external": {"kind": "graphite"}},
    target=15,
)


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def price(system: System, baseline: Baseline) -> Table:
    """The processor time of the whole command, with its search for a trial function and its files."""
    slowness = baseline.slowness()
    with tempfile.TemporaryDirectory() as folder:
        deck = Path(folder, "system.yaml")
        deck.write_text(
            yaml.safe_dump({"seed": 1, "lattice": system.lattice, "hamiltonian": system.hamiltonian})
        )
        start = _children_seconds()
        output, peak = run_with_peak("solve", str(deck), f"--error={ERROR}", "--json", "--quiet")
        seconds = _children_seconds() - start
    slowness = (slowness + baseline.slowness()) / 2
    answer = json.loads(output)
    yield "solve", "K per atom", "reliable", "runs", "core-minutes", "scaled", "target", "peak, MB"
    yield (
        system.title,
        f"{answer['energy_per_atom']:.4f} +/- {answer['error_per_atom']:.4f}",
        "yes" if answer["reliable"] else "NO",
        str(len(answer["plan"]["runs"])),
        f"{seconds / 60:.1f}",
        f"{seconds / 60 / slowness:.1f}",
        f"{system.target:g}",
        f"{peak / 1e6:.0f}",
    )
