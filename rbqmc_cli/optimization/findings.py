"""Findings about an optimisation."""

from rbqmc_cli.findings.finding import Finding


class WorseParameters(Finding):
    """The new parameters are worse

    In independent runs, the objective rose by more than two standard errors. The size is that rise. The new
    deck keeps the old parameters. Raise `optimize.steps`, or freeze some parameters.
    """

    code = "worse-parameters"
    remedy = "Raise optimize.steps, or freeze some parameters."

    def __init__(self, objective: str, rise: float) -> None:
        super().__init__(
            f"The new parameters are worse: their {objective} is higher. The deck keeps the old ones.",
            size=rise,
        )


class NoClearGain(Finding):
    """The objective did not clearly fall

    It changed by less than two standard errors. The size is that change. The old parameters may have been
    the best already. Raise `optimize.steps` to resolve smaller gains.
    """

    code = "no-clear-gain"
    remedy = "Raise optimize.steps to resolve smaller gains."

    def __init__(self, objective: str, change: float) -> None:
        super().__init__(
            f"The {objective} did not fall by more than its error, so the new parameters may be no better "
            "than the old, or slightly worse.",
            size=change,
        )


class WorseEnergy(Finding):
    """The new parameters have a worse energy

    The least variance is not at the least energy, which rose by more than two standard errors. The size is
    that rise. For the lowest bound, use `optimize.objective: energy`.
    """

    code = "worse-energy"
    remedy = "For the lowest, use optimize.objective: energy."

    def __init__(self, rise: float) -> None:
        super().__init__("The new parameters have a worse energy.", size=rise)


class AssessmentDrifting(Finding):
    """A run that judges the parameters was still drifting

    Its energy or its cloud's width had not settled, even at eight times its first length. Its energy is then
    no variational bound. Raise `optimize.steps`, or start `--from` a long run.
    """

    code = "assessment-drifting"
    remedy = "Raise optimize.steps, or start --from a long run."

    def __init__(self, which: str) -> None:
        super().__init__(
            f"The run with the {which} parameters was still drifting at its end, so its energy may be off "
            "either way and is no variational bound."
        )


class ParametersStillMoving(Finding):
    """The parameters were still moving

    The iterations, whose number is the size, ran out before they settled. Optimise the new deck.
    """

    code = "parameters-still-moving"
    remedy = "Run rbqmc optimize again on the new deck."

    def __init__(self, iterations: int) -> None:
        super().__init__(f"The parameters were still moving after {iterations} iterations.", size=iterations)


class CloudHeld(Finding):
    """The cloud was evaporating

    The energy kept falling as the cloud thinned, so its width was held. The size is the factor by which it
    was let grow. Start from a denser cloud, or freeze what sets the width, such as `r0` or `binding`.
    """

    code = "cloud-held"
    remedy = "Start from a denser cloud, or freeze what sets the width, such as sites.r0."

    def __init__(self, growth: float) -> None:
        super().__init__(
            f"The cloud was evaporating: it was held once it had grown to {growth:g} times its first width.",
            size=growth,
        )


class CloudUnbound(Finding):
    """The new function does not bind the cloud

    Its energy is above that of the same atoms far apart. The size is the excess. Either there is no bound
    state, or the ansatz is too poor to show it. Try a richer one.
    """

    code = "cloud-unbound"
    remedy = "Try a richer one."

    def __init__(self, energy: float, gas_energy: float, unit: str) -> None:
        super().__init__(
            f"The new function does not bind the cloud: its energy is above {gas_energy:.6g} {unit}, that of "
            "the atoms far apart. Either they are not bound, or the ansatz is too poor.",
            size=energy - gas_energy,
        )


class ParametersUnchecked(Finding):
    """The optimisation was stopped

    A signal or the time limit ended it before independent runs had compared the parameters. The new deck has
    the latest ones. Continue by optimising that deck.
    """

    code = "parameters-unchecked"
    remedy = "Continue by optimising the new deck."

    def __init__(self, reason: str | None) -> None:
        super().__init__(
            f"Stopped by {reason}. No independent run has checked the new parameters, which may be worse "
            "than the old."
        )
