"""Findings about the biases of a run."""

from typing import Self

from rbqmc_cli.deck.loading import value_at
from rbqmc_cli.diagnostics import Diagnostics
from rbqmc_cli.findings.run import MeasuredRun, RunFinding
from rbqmc_cli.formatting import with_error

TOLERATED_BATCH_BIAS = 1 / 3  # of the error bar
_POPULATION_ERRORS = 2  # its own errors, by which the population's bias must exceed the error bar
_UNSAMPLED_ERRORS = 3  # error bars


class BatchBias(RunFinding):
    """The batch noise biases the energy

    In DMC, noise of size sigma in the local energy lowers the result by dt sigma²/2. That bias is the size,
    and it is more than a third of the error bar. Use larger batches, a shorter time step, or the method
    `direct`.
    """

    code = "batch-bias"
    remedy = (
        "Raise random_batch.draws or random_batch.r_cut, set random_batch.size to auto or a larger number, "
        "lower dmc.time_step, or use dmc.method: direct."
    )

    @classmethod
    def check(cls, run: MeasuredRun[Diagnostics]) -> Self | None:
        bias = run.biases.batch
        if bias and abs(bias) > TOLERATED_BATCH_BIAS * run.error > 0:
            return cls(
                f"The batch noise biases the energy by about {bias:.2g} {run.unit}, which is not well below "
                f"the error of {run.error:.2g} {run.unit}.",
                size=bias,
            )
        return None


class DriftNoiseBias(RunFinding):
    """The batch noise of the drift may bias the energy

    With `order: 2`, a noisy drift heats the walkers, which leaves a bias of the first order in the time step.
    The size is an upper estimate of it, and exceeds the error bar. Use larger batches.
    """

    code = "drift-noise-bias"
    remedy = "Raise random_batch.draws or random_batch.r_cut, or set random_batch.size to auto."

    @classmethod
    def check(cls, run: MeasuredRun[Diagnostics]) -> Self | None:
        bias = run.biases.drift
        if bias and bias > run.error > 0:
            return cls(
                f"The batch noise of the drift may bias the energy by {bias:.2g} {run.unit}, more than the "
                f"error of {run.error:.2g} {run.unit}. That bias is of the first order, so a fit in the time "
                "step's square keeps part of it.",
                size=bias,
            )
        return None


class PopulationTooSmall(RunFinding):
    """The population is too small for this system

    DMC's weights spread so widely that the walkers descend from fewer than 10 of those one correlation time
    earlier. That number is the size. The bias may then exceed its estimate, and need not fall as 1/walkers.
    The test is cautious, so the warning can outlast the bias. Use `rbqmc pigs`, improve the trial function,
    or scan `dmc.walkers`.
    """

    code = "population-too-small"
    cause = "population"
    remedy = (
        "Use rbqmc pigs, which has no population, improve the trial function, or test the bias with a scan "
        "of dmc.walkers."
    )

    @classmethod
    def check(cls, run: MeasuredRun[Diagnostics]) -> Self | None:
        survivors = run.biases.survivors
        if survivors and survivors.are_too_few:
            return cls(
                "The population is too small for this system: the weights spread so widely that the walkers "
                f"descend from about {survivors.ancestors:.0f} of those one correlation time earlier. The "
                "energy may be too high by more than its error and the estimated population bias, and the "
                "walkers needed grow exponentially with the atoms.",
                size=survivors.ancestors,
            )
        return None


class PopulationControlBias(RunFinding):
    """Population control biases the energy

    Holding the number of walkers steady raises DMC's energy. The size is the estimate of that bias, which
    exceeds the error bar by twice its own error. Use more walkers, a better trial function, or `rbqmc pigs`.
    """

    code = "population-bias"
    cause = "population"
    remedy = "Raise dmc.walkers, improve the trial function, or use rbqmc pigs, which has no population."

    @classmethod
    def check(cls, run: MeasuredRun[Diagnostics]) -> Self | None:
        control = run.biases.population
        if control is None or run.energy.drifting:
            return None
        if control.bias - _POPULATION_ERRORS * control.error > run.error > 0:
            return cls(
                f"Population control biases the energy by {with_error(control.bias, control.error, run.unit)}"
                f", more than the error of {run.error:.2g} {run.unit}.",
                size=control.bias,
            )
        return None


class UnsampledEncounters(RunFinding):
    """The atoms have hardly met

    In a thin gas, much of the energy lies in close encounters that a short run never sees. The size is that
    energy, and it exceeds three error bars. The result is marked unreliable. Run longer, or use the Jastrow
    factor `two_body`, which takes that energy out of the encounters.
    """

    code = "unsampled-encounters"
    spoils_result = True

    @classmethod
    def check(cls, run: MeasuredRun[Diagnostics]) -> Self | None:
        energy = run.figures.unsampled_energy
        if energy and abs(energy) > _UNSAMPLED_ERRORS * run.error:
            remedy = f"Raise {run.kind}.steps or {run.kind}.walkers"
            if value_at(run.deck, "ansatz.jastrow.kind") != "two_body":
                remedy += ", or set ansatz.jastrow to two_body"
            return cls(
                "The atoms have hardly ever come within the range of their interaction, so neither the "
                f"energy nor its error can be trusted: about {energy:.2g} {run.unit} lies in encounters that "
                "the run is too short to sample.",
                f"{remedy}.",
                energy,
            )
        return None
