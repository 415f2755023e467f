"""The result of one run, as text and as JSON."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rbqmc_cli.analysis.reports.diagnostics import Biases, biases_of, diagnostic_rows
from rbqmc_cli.analysis.reports.estimates import Estimate, estimate_observables, last_left_out
from rbqmc_cli.analysis.reports.observable_checks import observable_warnings
from rbqmc_cli.analysis.reports.observables import observables_json, observables_text
from rbqmc_cli.analysis.reports.projection import Projection, projection_of
from rbqmc_cli.analysis.reports.series_summary import SeriesSummary
from rbqmc_cli.analysis.reports.thermal import ThermalChecks, thermal_checks
from rbqmc_cli.analysis.reports.verdicts import diagnostic_warnings, is_unsampled
from rbqmc_cli.analysis.statistics.series import FEWEST_SAMPLES, analyze_series
from rbqmc_cli.errors import InputError
from rbqmc_cli.findings.finding import texts
from rbqmc_cli.findings.shim import as_findings
from rbqmc_cli.formatting import rounded
from rbqmc_cli.storage.results import Results

_ROUNDING = 1e-6  # relative, of a local energy in single precision


@dataclass(frozen=True)
class Summary(SeriesSummary):
    """A run. Energies are in K and of the whole system."""

    results: Results
    biases: Biases
    warming_up: bool
    observables: list[Estimate]
    projection: Projection | None = None
    thermal: ThermalChecks | None = None

    @property
    def atoms(self) -> int:
        return self.results.atoms

    @property
    def unit(self) -> str:
        return self.results.units.energy

    @property
    def variance(self) -> float:
        """Of one walker's local energy, in K^2: the variance within the rows plus that between them."""
        within = self.results.series.get("variance")
        return np.nan if within is None else self.series.average(within) + self.series.variance

    @property
    def steps_per_row(self) -> int:
        return _steps_per_row(self.results)

    @property
    def time_per_row(self) -> float | None:
        """In A^2 for VMC and 1/K for DMC. Metropolis VMC and sweeps of paths have no time."""
        run = self.results
        return (
            None if run.time_step is None or run.definition.has_paths else run.time_step * self.steps_per_row
        )

    @property
    def title(self) -> str:
        run = self.results
        parts = [f"{run.kind.upper()}, {run.method}", f"{run.atoms} atom{'' if run.atoms == 1 else 's'}"]
        parts[-1] += f" of {run.units.species}" if run.units.species else ""
        if self.thermal:
            parts.append(f"temperature {self.thermal.temperature:g} {self.unit}")
        if run.time_step is not None:
            parts.append(f"time step {run.time_step:g} {run.time_unit}")
        if not run.definition.has_paths and run.definition.order(run.deck) == 2:
            parts.insert(1, "order 2")
        if "projection_time" in run.diagnostics:
            parts.append(f"projection time {run.diagnostics['projection_time']:g} {run.units.time}")
        parts.append(f"seed {run.seed}")
        return ", ".join(parts) + ("" if run.finished else f" (unfinished, at step {run.step:,})")

    def duration(self, rows: float) -> str:
        text = f"{rounded(rows * self.steps_per_row)} step{'' if rows * self.steps_per_row == 1 else 's'}"
        if self.steps_per_row > 1:
            text = f"{super().duration(rows)} = {text}"
        if self.time_per_row is None:
            return text
        return f"{text} = {rounded(rows * self.time_per_row)} {self.results.time_unit}"

    @property
    def walkers(self) -> float:
        walkers = self.results.series.get("walkers", np.empty(0))[self.series.skip :]
        return float(walkers.mean()) if len(walkers) else np.nan

    def observable(self, name: str, estimator: str) -> Estimate:
        """One of `observables`, such as that of "pair_correlation" and "pure"."""
        found = {(estimate.name, estimate.estimator): estimate for estimate in self.observables}
        if (name, estimator) not in found:
            choices = ", ".join(f"{key} ({kind})" for key, kind in found) or "none"
            raise InputError(f"The run has no {estimator} estimate of {name}. It has: {choices}.")
        return found[name, estimator]

    def to_text(self, title: str | None = None) -> str:
        more = [observables_text("Observables", self.observables)] if self.observables else []
        return "\n\n".join([super().to_text(title), *more])

    @property
    def _sampled_energy(self) -> str:
        return "the virial estimator" if self.thermal else super()._sampled_energy

    def _more_fields(self) -> dict[str, Any]:
        run = self.results
        return {
            "method": run.method,
            "seed": run.seed,
            "kind": run.kind,
            "units": {
                "length": run.units.length_name,
                "energy": run.units.energy_name,
                "species": run.units.species,
            },
            "time_step": run.time_step,
            "step": run.step,
            "finished": run.finished,
            "walkers": self.walkers,
            "steps_per_row": self.steps_per_row,
            "time_per_row": self.time_per_row,
            **self.biases.to_json(),
            **(self.projection.to_json() if self.projection else {}),
            **(self.thermal.to_json() if self.thermal else {}),
            "diagnostics": run.diagnostics,
            "observables": observables_json(self.observables),
        }

    def _more_rows(self) -> list[tuple[str, str]]:
        rows = [("Walkers", rounded(self.walkers))] if np.isfinite(self.walkers) else []
        rows += [row for part in (self.projection, self.thermal) if part for row in part.rows()]
        return (
            rows
            + self.biases.rows(self.reliable)
            + diagnostic_rows(self.results.diagnostics, self.results.units)
        )


def summarize(results: Results, skip: int | None = None) -> Summary:
    """Average the rows after the warm-up and any clear transient, or else all but the first `skip` rows."""
    results, damage = _finite_part(results)
    energy = results.series.get("energy", np.empty(0))
    warmup = int(np.count_nonzero(results.series.get("step", np.empty(0)) <= results.warmup))
    warming_up = skip is None and 0 < warmup == len(energy)
    is_exact = _is_exact(results, warmup)
    if warming_up:
        first_row: int | None = warmup // 2
    else:
        first_row = warmup if skip is None and is_exact else skip
    series = analyze_series(energy, results.series.get("weight"), warmup=warmup, skip=first_row)
    steps_per_row = _steps_per_row(results)
    biases = biases_of(results, series, steps_per_row)
    warnings = [] if is_exact else series.warnings
    if warming_up:
        warnings = [
            "The run has no measurement after its warm-up yet. The energy is that of the later half of the "
            "rows so far, and is not a result."
        ]
    elif skip is None and series.skip > warmup:
        warnings.append(
            f"The energy had not settled when the warm-up ended, so {series.skip - warmup} more rows were "
            f"left out. Raise {results.kind}.warmup to {last_left_out(results, series)} or more."
        )
    warnings += damage + biases.warnings(series)
    warnings += diagnostic_warnings(results, series.reblocking.error, biases.metropolis)
    observables = estimate_observables(results, series)
    warnings += texts(as_findings(observable_warnings(results, observables, last_left_out(results, series))))
    if projection := None if warming_up else projection_of(results, series):
        warnings += projection.warnings(series.reblocking.error)
    thermal = thermal_checks(results, series)
    warnings += thermal.warnings() if thermal else ()
    reliable = (
        (series.reliable or is_exact)
        and (thermal is None or thermal.are_passed)
        and not (warming_up or damage or is_unsampled(results, series.reblocking.error))
    )
    return Summary(
        series,
        results.warnings + warnings,
        reliable,
        results,
        biases,
        warming_up,
        observables,
        projection,
        thermal,
    )


def _is_exact(results: Results, warmup: int) -> bool:
    """Whether the local energy varies only by rounding, whose slow wandering is no transient and no drift."""
    energy = results.series.get("energy", np.empty(0))[warmup:]
    if len(energy) < FEWEST_SAMPLES or "variance" not in results.series:
        return False
    variance = energy.var() + results.series["variance"][warmup:].mean()
    return bool(variance <= (_ROUNDING * energy.mean()) ** 2)


def _finite_part(results: Results) -> tuple[Results, list[str]]:
    """A run that failed stays readable up to its first non-finite row."""
    columns = [results.series[name] for name in ("energy", "weight") if name in results.series]
    finite = np.isfinite(columns).all(axis=0)
    if finite.all():
        return results, []
    end = int(np.argmin(finite))
    series = {name: column[:end] for name, column in results.series.items()}
    warning = f"The energy is not finite at step {results.series['step'][end]}; only earlier rows are used."
    return replace(results, series=series), [warning]


def _steps_per_row(results: Results) -> int:
    steps = results.series.get("step", np.empty(0))
    return int(np.median(np.diff(steps[:100]))) if len(steps) > 1 else 1
