"""Findings about a series and its error bar."""

from rbqmc_cli.analysis.statistics.series import Series
from rbqmc_cli.findings.finding import Finding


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
    remedy = "Run longer."
    spoils_result = True

    def __init__(self, rows: int) -> None:
        count = "one row" if rows else "no rows"
        super().__init__(f"The series is too short for an error bar: {count} to average.", size=rows)


class Drifting(Finding):
    """The series still drifts

    A line through the averaged rows has a slope of four standard errors, or of 2.5 that continues a clear
    slope in the warm-up. The result is marked unreliable. Run longer, with a longer warm-up.
    """

    code = "drifting"
    remedy = "Run longer, with a longer warm-up."
    spoils_result = True

    def __init__(self) -> None:
        super().__init__(
            "The series still drifts, or is too short to tell a drift from a slow fluctuation, so neither "
            "its mean nor its error can be trusted."
        )


class SeriesTooShort(Finding):
    """The series is too short for a reliable error

    Reblocking reaches no plateau, or the rows hold fewer than 50 independent samples. The size is the number
    of those samples. The result is marked unreliable. Run several times longer.
    """

    code = "series-too-short"
    remedy = "Run several times longer."
    spoils_result = True

    def __init__(self, series: Series) -> None:
        super().__init__(
            f"The series is too short for a reliable error: its {len(series.settled)} rows reach no clear "
            "reblocking plateau, and the true error may be much larger.",
            size=series.effective_samples,
        )


class WarmupTooShort(Finding):
    """The energy had not settled when the warm-up ended

    The first rows after the warm-up lie four standard deviations from the second half of the run, so they
    are left out too. The size is their number. Give later runs the warm-up that the warning names.
    """

    code = "warmup-too-short"

    def __init__(self, kind: str, rows: int, last_step: int) -> None:
        super().__init__(
            f"The energy had not settled when the warm-up ended, so {rows} more rows were left out.",
            f"Raise {kind}.warmup to {last_step} or more.",
            rows,
        )


class TransientLeftOut(Finding):
    """A text file's series had not settled at its start

    Its first rows lie four standard deviations from its second half, so they are left out. The size is their
    number. Use `--skip` to choose it yourself.
    """

    code = "transient-left-out"
    remedy = "--skip sets that number."

    def __init__(self, rows: int) -> None:
        super().__init__(
            f"The series had not settled at its start, so its first {rows:,} rows were left out.", size=rows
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


def series_findings(series: Series) -> list[Finding]:
    """The gravest reason, if there is any, not to trust the series' error."""
    if len(series.settled) < 2:
        return [NoErrorBar(len(series.settled))]
    if series.drifting:
        return [Drifting()]
    if series.too_short:
        return [SeriesTooShort(series)]
    return []
