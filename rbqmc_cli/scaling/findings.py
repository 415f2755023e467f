"""Findings of `rbqmc check` and `rbqmc scale`."""

from rbqmc_cli.findings.finding import Finding


class NoisyWeights(Finding):
    """The batch noise will spread DMC's weights

    The size is the noise times the time step, which is the typical change that it makes to the logarithm of
    a weight in one step. It exceeds 0.5. Use larger batches, or a shorter time step.
    """

    code = "noisy-weights"

    def __init__(self, time_step: float, change: float, remedy: str) -> None:
        super().__init__(
            f"At dmc.time_step {time_step:g}, the batch noise alone changes a weight by a factor of "
            f"e^{change:.2g} in a typical step.",
            remedy,
            change,
        )


class BatchBiasAhead(Finding):
    """The batch noise will bias the energy

    The size is the bias that DMC will have. It exceeds a third of `dmc.target_error`. With no target, it
    exceeds 0.015 `hbar2_over_m`/spacing² per atom, which is 0.01 K in a layer of helium. Use larger batches,
    or a shorter time step.
    """

    code = "batch-bias-ahead"

    def __init__(self, time_step: float, bias: float, amount: str, remedy: str) -> None:
        super().__init__(
            f"At dmc.time_step {time_step:g}, the batch noise will bias the energy by about {amount}.",
            remedy,
            bias,
        )


class IdleCores(Finding):
    """Some cores will idle

    There are more cores than the walkers can keep busy. That counts all runs that go side by side: those of a
    list of times, and about four of a planned job. The size is the number of cores. Set more walkers, or use
    fewer cores. A scan can use that many cores for each of its values.
    """

    code = "idle-cores"
    remedy = "Use more walkers, or fewer cores."

    def __init__(self, cores: int, walkers: int, runs: int, kind: str) -> None:
        each = f" in each of {runs} runs at once" if runs > 1 else ""
        super().__init__(
            f"{cores} cores outnumber the {walkers} {kind}.walkers{each}, so some idle.", size=cores
        )


class RanksNotTimed(Finding):
    """No ranks were timed

    `rbqmc scale` found no `mpirun` with which to start them, and timed only threads. Install MPI, or name a
    launcher with `--launcher`.
    """

    code = "ranks-not-timed"

    def __init__(self, remedy: str) -> None:
        super().__init__("No ranks were timed.", remedy)


class TooFewCores(Finding):
    """Ranks or threads take turns

    More were asked for than this process has cores, whose number is the size. Their timings then say nothing
    of a larger machine. Ask for fewer, or run on more cores.
    """

    code = "too-few-cores"
    remedy = "Ask for fewer, or run on more cores."

    def __init__(self, cores: int) -> None:
        super().__init__(f"This process has {cores} core(s). More ranks or threads take turns.", size=cores)
