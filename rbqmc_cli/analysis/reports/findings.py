"""Findings about averages, extrapolations and scans of several runs."""

from rbqmc_cli.findings.finding import Finding
from rbqmc_cli.formatting import with_error


class UnlikeRuns(Finding):
    """Some runs are not combined

    Runs of one kind are averaged only if they have the same system, method and time step. The message names
    what differs. To fit several time steps, use `--extrapolate`.
    """

    code = "unlike-runs"
    remedy = "Only like runs are averaged."

    def __init__(self, reason: str) -> None:
        super().__init__(f"Some runs are not combined: {reason}.")


class RunsWithoutResult(Finding):
    """Runs with no error bar are not combined

    They have fewer than two rows after their warm-up. Resume them, or leave them out.
    """

    code = "runs-without-result"
    remedy = "Resume them."

    def __init__(self) -> None:
        super().__init__("Runs with no error bar after their warm-up are not combined.")


class RepeatedRuns(Finding):
    """Runs repeat each other

    Runs with one seed and one time step drew the same random numbers, so only the longest counts. Give each
    run its own seed.
    """

    code = "repeated-runs"
    remedy = "Give each run its own seed."


class UnlikeSettings(Finding):
    """The runs differ in a setting

    They have one system, but another trial function, batch or population, so their biases may differ. They
    are still averaged or fitted. Compare them one by one, or repeat them with one setting.
    """

    code = "unlike-settings"
    remedy = "Compare them one by one."


class RunsDisagree(Finding):
    """The combined runs disagree

    Chance would give so large a chi-squared less than once in 100 times. The size is that chi-squared, and
    the average is marked unreliable. Run longer, with a longer warm-up.
    """

    code = "runs-disagree"
    remedy = "Run longer, with a longer warm-up."

    def __init__(self, chi_squared: float, degrees_of_freedom: int) -> None:
        super().__init__(
            f"The combined runs disagree by more than their errors allow (chi-squared {chi_squared:.3g} for "
            f"{degrees_of_freedom} degrees of freedom): they may be too short, or not equilibrated.",
            size=chi_squared,
        )


class UnreliableRuns(Finding):
    """Some runs have unreliable errors

    An average, an extrapolation or a fit of them is then marked unreliable too. Those runs have warnings of
    their own, which say what to do.
    """

    code = "unreliable-runs"
    remedy = "See those runs' warnings."

    def __init__(self, what_follows: str) -> None:
        super().__init__(f"Some runs have unreliable errors, so {what_follows} unreliable too.")


class PoorExtrapolation(Finding):
    """The energies do not lie on the curve in the time step

    Chance would give so large a chi-squared less than once in 100 times. The size is that chi-squared, and
    no extrapolated energy is printed. Leave out the largest time step, or fit with `--order 2`.
    """

    code = "poor-extrapolation"

    def __init__(self, curve: str, chi_squared: float, degrees_of_freedom: int, is_linear: bool) -> None:
        other_curve = ", or fit with --order 2" if is_linear else ""
        super().__init__(
            f"The {curve} fit is poor: chi-squared is {chi_squared:.3g} for {degrees_of_freedom} degrees of "
            "freedom.",
            f"Leave out the largest time step{other_curve}.",
            chi_squared,
        )


class SharedSeed(Finding):
    """Time steps share a seed

    Their errors may be correlated, while the fit takes them as independent. Give each its own seed, as a list
    of time steps in one deck does.
    """

    code = "shared-seed"
    remedy = "Give each time step its own seed."

    def __init__(self) -> None:
        super().__init__(
            "Some runs share a seed, so their errors may be correlated, while the fit takes them as "
            "independent."
        )


class UnequalProjections(Finding):
    """The time steps have different projection times

    Each run rounds `pigs.projection_time` to whole steps, and the results differ by more than 0.1%. The size
    is the longest over the shortest. Choose a projection time that is a multiple of every time step.
    """

    code = "unequal-projections"
    remedy = "Choose a multiple of all."

    def __init__(self, ratio: float) -> None:
        super().__init__("Rounding gave the time steps different projection times.", size=ratio)


class UntestedFit(Finding):
    """Too few points to test a fit

    The curve has as many coefficients as there are time steps or scanned values, so it passes through them
    all, right or wrong. The size is their number. Add another.
    """

    code = "untested-fit"
    remedy = "Add another."


class NoExtrapolation(Finding):
    """The time steps could not be extrapolated

    The message says why. The job's result is then that of its last time step. Mend the runs, and fit them
    with `rbqmc analyze --extrapolate`.
    """

    code = "no-extrapolation"
    remedy = "Fit the files later with rbqmc analyze --extrapolate."

    def __init__(self, reason: str) -> None:
        super().__init__(f"{reason} The result is that of the last time step.")


class ProjectionNotConverged(Finding):
    """The energy still changes with the projection time

    The two longest projection times differ by more than three errors. The size is that change. Add a longer
    time to the list.
    """

    code = "projection-not-converged"
    remedy = "Add a longer one."

    def __init__(self, change: float, error: float, unit: str) -> None:
        super().__init__(
            f"The energy still changes by {with_error(change, error, unit)} between the two longest "
            "projection times.",
            size=change,
        )


class PoorScanFit(Finding):
    """A scan's fit is poor

    Chance would give so large a chi-squared less than once in 100 times. The size is that chi-squared, and
    the fit gives no number. Leave out the smallest size or population, or scan a narrower range of densities.
    """

    code = "poor-scan-fit"


class NoisyMinimum(Finding):
    """The energies are too noisy to show their minimum

    The error of the equilibrium density, which is the size, exceeds an eighth of the scanned range. No
    density is given. Run longer, or scan a wider range.
    """

    code = "noisy-minimum"
    remedy = "Run longer, or scan a wider range."

    def __init__(self, error: float) -> None:
        super().__init__("The energies are too noisy to show their minimum.", size=error)
