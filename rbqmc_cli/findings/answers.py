"""Findings about an answer that the program has planned."""

from collections.abc import Iterable

from rbqmc_cli.findings.finding import Finding


class NotConverged(Finding):
    """The answer has not converged

    The job spent the work that it may, and a bias has still not been seen to vanish as it should, or a run
    has not settled. The message says which, and how far the job came. The energy is that of the best run.
    Where all that remains can only raise it, it is printed as an upper bound. A better trial function helps
    most. A `target_error` below the present error lets the job go on with `--resume`.
    """

    code = "not-converged"
    spoils_result = True

    def __init__(self, reason: str, remedy: str) -> None:
        super().__init__(f"The answer has not converged: {reason}.", remedy)


class StillPlanning(Finding):
    """The job has not yet removed its biases

    It has too few finished runs for a limit. The energy is that of the best run so far. Wait for the job, or
    resume it.
    """

    code = "still-planning"
    remedy = "Wait for the job, or resume it."
    spoils_result = True

    def __init__(self) -> None:
        super().__init__("The job has not yet made the runs that remove its biases.")


class AboveFreeAtoms(Finding):
    """The energy lies above that of free atoms

    Nothing confines these atoms, so they can always lower their energy by parting. The ground state is far
    wider than the runs, or there is no bound state at all. The size is the energy above that of atoms far
    apart, which is also the bound that is printed. Start from a wider trial function, or add a trap or a box.
    """

    code = "above-free-atoms"
    remedy = "Give the trial function a weaker binding, or add a trap or a periodic box."
    spoils_result = True

    def __init__(self, excess: float, unit: str) -> None:
        super().__init__(
            f"The energy is still {excess:.2g} {unit} above that of atoms far apart, so this is not the "
            "ground state. That is much wider than the runs have become, or is not bound at all.",
            size=excess,
        )


class ObservablesNotConverged(Finding):
    """Some observables have not converged

    The energy has, but these still change with the time step, the projection time or the population in a way
    that their law does not allow. They are marked unreliable. An observable needs a longer projection than
    the energy does. Improve the trial function, or give a lower `target_error` and `--resume`.
    """

    code = "observables-not-converged"

    def __init__(self, names: Iterable[str], remedy: str) -> None:
        super().__init__(f"The biases of {', '.join(names)} have not been seen to vanish.", remedy)


class TargetBelowPrecision(Finding):
    """The target error is finer than the arithmetic

    The tables and the rounding leave an error that no length of run lowers. That error is the size. Set
    `precision: double`, or ask for less.
    """

    code = "target-below-precision"
    remedy = "Set precision: double, or ask for less."

    def __init__(self, precision: float, unit: str) -> None:
        super().__init__(
            f"The target error cannot be met: the tables and the arithmetic leave {precision:.2g} {unit}.",
            size=precision,
        )


class BegunUnplanned(Finding):
    """A run with fixed settings was resumed

    The file holds one run, whose deck gave the keys that this deck leaves out, or which rbqmc 0.2 began. It
    goes on with those values, so its error leaves out their biases. A new job removes them, and may take the
    walkers with `--from`.
    """

    code = "begun-unplanned"
    remedy = "To remove them, start a new job from it with --from and another -o."

    def __init__(self, keys: Iterable[str]) -> None:
        super().__init__(f"This run keeps its {' and '.join(keys)}, so its error leaves out those biases.")
