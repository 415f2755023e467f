"""Findings about the time step."""

from typing import Self

from rbqmc_cli.diagnostics import Diagnostics
from rbqmc_cli.findings.run import MeasuredRun, RunFinding
from rbqmc_cli.formatting import rounded

_LEAST_ACCEPTANCE = 0.85
_MOST_STIFFNESS = 0.05  # the share by which a step widens the narrowest distribution
_TOLERATED_BIAS = 0.002  # of the kinetic energy
_ERRORS = 3  # an estimated bias must exceed so many error bars
_MOST_LIMITED = 1e-3  # of the walker-steps


class _TimeStepTooLong(RunFinding):
    """Several symptoms, which share their cause and their remedy."""

    cause = "time step"

    def __init__(self, run: MeasuredRun[Diagnostics], symptom: str, size: float) -> None:
        remedy = "Lower it, or give a list of shorter ones to extrapolate"
        if run.is_langevin:
            remedy += f", or use {run.kind}.method: metropolis"
        super().__init__(f"{run.kind}.time_step is too long for this system: {symptom}.", f"{remedy}.", size)


def _tolerated_bias(run: MeasuredRun[Diagnostics]) -> float:
    return max(_ERRORS * run.error, _TOLERATED_BIAS * (run.figures.kinetic_size or 0))


class LowAcceptance(_TimeStepTooLong):
    """The time step is too long: few moves are accepted

    Fewer than 85% of DMC's Metropolis moves are accepted. The size is their share. Lower the time step, or
    give a list of shorter ones to extrapolate.
    """

    code = "time-step-acceptance"

    @classmethod
    def check(cls, run: MeasuredRun[Diagnostics]) -> Self | None:
        acceptance = run.figures.acceptance
        if run.time_step and acceptance is not None and acceptance < _LEAST_ACCEPTANCE:
            return cls(run, f"only {acceptance:.0%} of the moves are accepted", acceptance)
        return None


class LangevinBias(_TimeStepTooLong):
    """The time step is too long: it biases the energy

    The size is the bias that the run estimates for its Langevin steps. It exceeds three error bars, three of
    its own errors, and 0.2% of the kinetic energy. The estimate is good to a factor of 2 at order 1, and of 3
    at order 2. Lower the time step, give a list of shorter ones, or use the method `metropolis`.
    """

    code = "time-step-bias"

    @classmethod
    def check(cls, run: MeasuredRun[Diagnostics]) -> Self | None:
        bias = run.figures.time_step_bias or run.figures.time_step_bias_size
        doubt = run.figures.time_step_bias_error or 0
        if bias and abs(bias) > max(_tolerated_bias(run), _ERRORS * doubt):
            return cls(run, f"it biases the energy by about {rounded(bias)} {run.unit}", bias)
        return None


class StiffStep(_TimeStepTooLong):
    """The time step is too long: the trial function changes within a step

    A Langevin step then widens the narrowest part of the density. The size is that share, and exceeds 5%.
    Lower the time step, give a list of shorter ones, or use the method `metropolis`.
    """

    code = "time-step-stiffness"

    @classmethod
    def check(cls, run: MeasuredRun[Diagnostics]) -> Self | None:
        distortion = (run.figures.step_stiffness or 0) ** run.order
        if run.time_step and distortion > _MOST_STIFFNESS:
            symptom = "the trial function changes within a step, which distorts the density"
            return cls(run, f"{symptom} by about {distortion:.0%}", distortion)
        return None


class TrotterBias(_TimeStepTooLong):
    """The time step is too long: the local energy changes within a step

    That biases DMC's weights, by the time step times the mean squared change over 24. This bias is the size.
    It exceeds both three error bars and 0.2% of the kinetic energy. Lower the time step, or give a list of
    shorter ones.
    """

    code = "time-step-trotter"

    @classmethod
    def check(cls, run: MeasuredRun[Diagnostics]) -> Self | None:
        if not (run.time_step and run.figures.energy_change):
            return None
        # Trotter's error is dt^2 D |grad E_L|^2 / 24, and a step changes E_L by sqrt(D dt) grad E_L.
        squared_change = run.figures.energy_change**2 - 2 * run.figures.batch_variance
        bias = run.time_step * squared_change / 24
        if bias > _tolerated_bias(run):
            symptom = "the local energy changes within a step, which biases the weights"
            return cls(run, f"{symptom} by about {bias:.2g} {run.unit}", bias)
        return None


class MetropolisBias(_TimeStepTooLong):
    """The time step is too long: Metropolis DMC is biased

    Its energy is too high by about a quarter of the time step times the local energy's variance. This bias is
    the size. It exceeds both three error bars and 0.2% of the kinetic energy. Lower the time step, or give a
    list of shorter ones.
    """

    code = "time-step-metropolis"

    @classmethod
    def check(cls, run: MeasuredRun[Diagnostics]) -> Self | None:
        bias = run.biases.metropolis
        if bias and bias > _tolerated_bias(run):
            return cls(run, f"to the first order, it raises the energy by about {bias:.2g} {run.unit}", bias)
        return None


class BranchingLimited(RunFinding):
    """The limit on the branching energy acts often

    DMC caps the weight that a walker can gain in one step, which biases the energy. The size is the share of
    the walker-steps on which it did, and exceeds 0.1%. Lower the time step, or improve the trial function.
    """

    code = "branching-limited"

    @classmethod
    def check(cls, run: MeasuredRun[Diagnostics]) -> Self | None:
        share = run.figures.limited_fraction
        if share and share > _MOST_LIMITED:
            return cls(
                f"The limit on the branching energy acted on {share:.2%} of the walker-steps, which biases "
                "the energy.",
                f"Lower {run.kind}.time_step, or improve the trial function.",
                share,
            )
        return None
