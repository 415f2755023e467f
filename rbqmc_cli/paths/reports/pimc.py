"""What a run at a temperature adds to its summary: a second estimate of the energy."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rbqmc_cli.analysis.statistics.series import Series, analyze_series
from rbqmc_cli.diagnostics import Rows
from rbqmc_cli.findings.run import MeasuredRun
from rbqmc_cli.formatting import with_error
from rbqmc_cli.paths.reports.diagnostics import PimcDiagnostics


@dataclass(frozen=True)
class PimcReport:
    run: MeasuredRun[PimcDiagnostics]

    @property
    def temperature(self) -> float:
        return self.run.section["temperature"]

    @cached_property
    def thermodynamic(self) -> Series:
        """The energy by the thermodynamic estimator, in K, over the same rows as the virial one."""
        energy = self.run.energy
        return analyze_series(self.run.columns["thermodynamic_energy"], energy.weights, skip=energy.skip)

    def to_json(self) -> dict[str, Any]:
        estimate = self.thermodynamic.reblocking
        return {
            "temperature": self.temperature,
            "thermodynamic_energy": estimate.mean,
            "thermodynamic_energy_error": estimate.error,
        }

    def rows(self) -> Rows:
        estimate = self.thermodynamic.reblocking
        return [("Thermodynamic estimator", with_error(estimate.mean, estimate.error, self.run.unit))]
