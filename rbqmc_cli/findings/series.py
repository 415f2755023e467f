"""Findings about a series and its error bar."""

from typing import Any

from rbqmc_cli.analysis.statistics.series import Series
from rbqmc_cli.findings.finding import Finding
from rbqmc_cli.findings.run import MeasuredRun
from rbqmc_cli.formatting import at_least


class StillWarmingUp(Finding):
    """The run is still warming up

    It has no row after its warm-up. The energy shown is that of the later half of the rows so far, and is
    marked unreliable. Wait for the run, or resume it.
    """

    code = "still-warming-up"
    remedy = "Wait for the run, or resume it."
    spoils_result = True

    def __init__(self) -> None:
        super().__init__(
            "The run has no measurement after its warm-up yet. The energy is that of the later half of the "
            "rows so far, and is not a result."
        )


class NoErrorBar(Finding):
    """The series is too short for an error bar

    It has fewer than two rows to average. The size is their number. Run longer, or leave out fewer rows.
    """

    code = "no-error-bar"
    spoils_result = True

    def __init__(self, rows: int, remedy: str) -> None:
        count = "one row" if rows else "no rows"
        super().__init__(f"The series is too short for an error bar: {count} to average.", remedy, rows)


class Drifting(Finding):
    """The series still drifts

    A line through the averaged rows has a slope of four standard errors, or of 2.5 that continues a clear
    slope in the warm-up. The result is marked unreliable. The warning names a warm-up and a length that
    suffice as a rule.
    """

    code = "drifting"
    spoils_result = True

    def __init__(self, remedy: str) -> None:
        super().__init__(
            "The series still drifts, or is too short to tell a drift from a slow fluctuation, so neither "
            "its mean nor its error can be trusted.",
            remedy,
        )


class SeriesTooShort(Finding):
    """The series is too short for a reliable error

    The rows hold fewer than 50 independent samples, or a slow fluctuation spans much of them. The size is the
    number of those samples. The result is marked unreliable. The warning names a length that suffices as a
    rule. With under ten samples, even that may be too short.
    """

    code = "series-too-short"
    spoils_result = True

    def __init__(self, series: Series, remedy: str) -> None:
        super().__init__(
            f"The series is too short for a reliable error: its {len(series.settled):,} rows span too few of "
            "its slowest fluctuations, and the true error may be much larger.",
            remedy,
            series.effective_samples,
        )


class WarmupTooShort(Finding):
    """The energy settled only late in the run

    Rows after the warm-up that lie four standard deviations from the second half of the run are left out too,
    and the summary counts them. This warns only if that took half of the rows, which is the most, so that
    some of the transient may remain. The size is their number. Use the warm-up that the warning names.
    """

    code = "warmup-too-short"

    def __init__(self, kind: str, rows: int, steps: int) -> None:
        super().__init__(
            f"The energy had not settled when the warm-up ended, so {rows:,} more rows were left out, which "
            "is half of the run and may be too few.",
            f"Raise {kind}.warmup to {at_least(steps)}.",
            rows,
        )


class TransientLeftOut(Finding):
    """A text file's series settled only late

    As for `warmup-too-short`, half of its rows were left out, and some of the transient may remain. The size
    is their number. Use `--skip` to choose it yourself.
    """

    code = "transient-left-out"
    remedy = "--skip sets that number."

    def __init__(self, rows: int) -> None:
        super().__init__(
            f"The series had not settled at its start, so its first {rows:,} rows were left out, which is "
            "half of them and may be too few.",
            size=rows,
        )


class EnergyNotFinite(Finding):
    """The energy is not finite

    The run failed at the step that the size gives. Only earlier rows are averaged, and the result is marked
    unreliable. Start again with a shorter time step or a better trial function.
    """

    code = "energy-not-finite"
    remedy = "Start again with a shorter time step."
    spoils_result = True

    def __init__(self, step: int) -> None:
        super().__init__(f"The energy is not finite at step {step}; only earlier rows are used.", size=step)


def series_findings(series: Series, run: MeasuredRun[Any] | None = None) -> list[Finding]:
    """The gravest reason, if there is any, not to trust the error of a bare series or of a run's energy."""
    if series.reliable:
        return []
    remedy = _advice_in_steps(run) if run else _advice_in_rows(series)
    if len(series.settled) < 2:
        return [NoErrorBar(len(series.settled), remedy)]
    if series.drifting:
        return [Drifting(remedy)]
    return [SeriesTooShort(series, remedy)]


def _advice_in_steps(run: MeasuredRun[Any]) -> str:
    advice = f"Set {run.kind}.steps to {at_least(run.steps_needed)}"
    if run.energy.drifting or run.energy.transient:
        advice += f", and {run.kind}.warmup to {at_least(run.warmup_needed)}"
    return f"{advice}."


def _advice_in_rows(series: Series) -> str:
    advice = f"It needs about {at_least(series.rows_needed)} rows"
    if series.warmup_needed:
        advice += f", after the first {at_least(series.warmup_needed)}"
    return f"{advice}."
