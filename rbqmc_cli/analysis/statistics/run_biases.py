"""The biases that one run can estimate, as printed rows and as JSON."""

import math
from dataclasses import dataclass
from typing import Any

from rbqmc_cli.analysis.statistics.biases import PopulationBias, Survivors
from rbqmc_cli.diagnostics import POPULATION_BIAS, TIME_STEP_BIAS
from rbqmc_cli.formatting import rounded, with_error


@dataclass(frozen=True)
class Biases:
    """In K, for the whole system. None where a run has no such bias, or cannot estimate it."""

    atoms: int
    batch_noise: float | None
    batch: float | None
    population: PopulationBias | None = None
    survivors: Survivors | None = None
    drift: float | None = None  # the size of the first-order bias that a noisy drift adds to `order: 2`
    metropolis: float | None = None  # of the time step, with Metropolis moves
    unit: str = "K"

    def to_json(self) -> dict[str, Any]:
        noise = self.batch_noise
        population = self.population
        return {
            "batch_noise": noise,
            "batch_noise_per_root_atom": None if noise is None else noise / math.sqrt(self.atoms),
            "batch_bias": self.batch,
            "drift_noise_bias": self.drift,
            "metropolis_bias": self.metropolis,
            "surviving_ancestors": self.survivors and self.survivors.ancestors,
            "population_bias": population.bias if population else None,
            "population_bias_error": population.error if population else None,
        }

    def rows(self, reliable: bool) -> list[tuple[str, str]]:
        rows = []
        unit = self.unit
        if self.metropolis is not None:
            rows.append((TIME_STEP_BIAS, f"about {self.metropolis:.2g} {unit}, of the first order"))
        if (noise := self.batch_noise) is not None:
            text = (
                f"{rounded(noise)} {unit}, or {rounded(noise / math.sqrt(self.atoms))} {unit} per root atom"
            )
            rows.append(("Batch noise", text + ("; it adds variance only" if self.batch is None else "")))
        if self.batch is not None:
            rows.append(
                ("Batch bias", f"{self.batch:.2g} {unit}, or {self.batch / self.atoms:.2g} {unit} per atom")
            )
        if self.drift is not None:
            rows.append(("Drift-noise bias", f"up to about {self.drift:.2g} {unit}, of the first order"))
        if self.population:
            text = with_error(self.population.bias, self.population.error, unit)
            rows.append((POPULATION_BIAS, text if reliable else f"{text}  (unreliable)"))
        if self.survivors:
            rows.append(
                (
                    "Surviving ancestors",
                    f"about {rounded(self.survivors.ancestors)}, after one correlation time",
                )
            )
        return rows
