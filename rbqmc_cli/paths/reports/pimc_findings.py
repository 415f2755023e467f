"""Findings about `pimc`."""

from typing import Self

from rbqmc_cli.analysis.statistics.series import analyze_series
from rbqmc_cli.findings.run import MeasuredRun, RunFinding
from rbqmc_cli.formatting import with_error
from rbqmc_cli.paths.reports.diagnostics import PimcDiagnostics

_ERRORS = 4
_ROUNDING = 1e-6  # of the temperature per atom: where the two estimators are one formula, they differ so
_FEWEST_WORMS = 20


class EstimatorsDiffer(RunFinding):
    """The two estimators of the energy differ

    In equilibrium the thermodynamic and the virial estimator have one mean. The size is their difference,
    which exceeds four standard errors. The energy is marked unreliable. Use a longer warm-up, a shorter time
    step, or `precision: double`.
    """

    code = "energy-estimators-differ"
    remedy = "Raise pimc.warmup, lower pimc.time_step, or set precision: double."
    spoils_result = True

    @classmethod
    def check(cls, run: MeasuredRun[PimcDiagnostics]) -> Self | None:
        virial = run.energy
        differences = run.columns["thermodynamic_energy"] - virial.values
        series = analyze_series(differences, virial.weights, skip=virial.skip)
        excess = series.reblocking
        rounding = _ROUNDING * run.section["temperature"] * run.atoms
        if not series.too_short and abs(excess.mean) > max(_ERRORS * excess.error, rounding):
            return cls(
                "The thermodynamic and the virial estimators of the energy differ by "
                f"{with_error(excess.mean, excess.error, run.unit)}, so the paths are not in equilibrium, or "
                "the tables do not resolve the action.",
                size=excess.mean,
            )
        return None


class Evaporation(RunFinding):
    """The system evaporates

    Nothing confines it, and atoms have left. The size is the most that a mean walker had lost. There is no
    equilibrium, and the result is marked unreliable. Add a trap or a periodic box, or lower the temperature.
    """

    code = "evaporation"
    outlasts_run = True
    remedy = "Add a trap or a periodic box, or lower pimc.temperature."
    spoils_result = True

    @classmethod
    def check(cls, run: MeasuredRun[PimcDiagnostics]) -> Self | None:
        escaped = run.figures.escaped_atoms
        if not escaped:
            return None
        return cls(
            f"The system evaporates: nothing confines it, and up to {escaped:.2g} of a walker's {run.atoms} "
            "atoms had left. It has no equilibrium at this temperature, so no result can be trusted.",
            size=escaped,
        )


class FewWorms(RunFinding):
    """Few worms opened and closed

    Atoms exchange only through worms, and fewer than 20 closed after the warm-up. The size is their number.
    Use a longer warm-up, in which they are tuned, and more steps.
    """

    code = "few-worms"
    needs_more_steps = True
    remedy = "Raise pimc.warmup, in which they are tuned, and pimc.steps."

    @classmethod
    def check(cls, run: MeasuredRun[PimcDiagnostics]) -> Self | None:
        worms = run.figures.worms
        if worms is not None and worms < _FEWEST_WORMS:
            return cls(f"Only {worms:.0f} worms opened and closed after the warm-up.", size=worms)
        return None


class FrozenPermutation(RunFinding):
    """The permutation has hardly changed

    The size is the number of its changes, which is below 100, or below 5 a walker. That does no harm in a hot
    gas or a solid, where atoms do not exchange. Otherwise use more steps.
    """

    code = "frozen-permutation"
    needs_more_steps = True
    remedy = "Otherwise raise pimc.steps."

    @classmethod
    def check(cls, run: MeasuredRun[PimcDiagnostics]) -> Self | None:
        if not run.figures.has_frozen_permutation(run.section["walkers"], run.atoms):
            return None
        changes = run.figures.permutation_changes
        return cls(
            f"The permutation has hardly changed: {changes:.0f} times in all. Exchange has not been sampled, "
            "which does no harm in a hot gas or a solid.",
            size=changes,
        )


class FrozenWinding(RunFinding):
    """The winding number has hardly changed

    The size is the number of its changes, which is below 100, or below 5 a walker. The superfluid fraction is
    marked unreliable, and with no change it has no error bar. A normal liquid or a solid gets this warning
    too. Use more steps, or fewer atoms.
    """

    code = "frozen-winding"
    needs_more_steps = True
    remedy = "Raise pimc.steps, or try fewer atoms."

    @classmethod
    def check(cls, run: MeasuredRun[PimcDiagnostics]) -> Self | None:
        is_needed = "missing_response" in run.observables
        if not (is_needed and run.figures.has_frozen_winding(run.section["walkers"])):
            return None
        changes = run.figures.winding_changes
        return cls(
            f"The winding number has hardly changed: {changes:.0f} times in all. The superfluid fraction has "
            "not been measured: the system may be normal, or too large for so short a run.",
            size=changes,
        )
