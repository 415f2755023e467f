"""Runs direct.c."""

import json
import os
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median

# A header, and then the rows as they are measured.
Table = Iterator[tuple[str, ...]]
REFERENCE_STEP = 140e-6  # seconds of a DMC step of 168 atoms, on the core for which times are quoted


@dataclass(frozen=True)
class Baseline:
    program: Path

    def run(
        self,
        method: str,
        size: tuple[int, int],
        walkers: int,
        steps: int,
        sweeps: int,
        trace: Path | None = None,
    ) -> float:
        """The seconds per walker-step at the paper's time step, after `sweeps` of Metropolis warm-up."""
        time_step = 1e-4 if method == "dmc" else 1e-3
        arguments = [self.program, method, *size, walkers, steps, time_step, 1, *([trace] if trace else [])]
        environment = os.environ | {"WARMUP": str(sweeps)}
        output = subprocess.run(list(map(str, arguments)), env=environment, capture_output=True, check=True)
        return 1e-6 * json.loads(output.stdout)["us_per_walker_step"]

    def slowness(self) -> float:
        """This core's time for a step now, over the reference core's. Divide a measured time by it."""
        steps = [self.run("dmc", (12, 14), walkers=20, steps=100, sweeps=20) for _ in range(3)]
        return median(steps) / REFERENCE_STEP


def compare(times: Sequence[tuple[float, float]]) -> tuple[str, str]:
    """The median and the range of the rounds' first times over their second."""
    ratios = [first / second for first, second in times]
    digits = 2 if median(ratios) < 5 else 1
    return f"{median(ratios):.{digits}f}", f"{min(ratios):.{digits}f} to {max(ratios):.{digits}f}"
