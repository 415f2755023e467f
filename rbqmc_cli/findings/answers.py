"""Findings about an answer that the program has planned."""

from collections.abc import Iterable

from rbqmc_cli.findings.finding import Finding
from rbqmc_cli.formatting import with_error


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


class NotShownBound(Finding):
    """The atoms have not been shown to bind

    Nothing confines them, so they can always reach the energy 0 by parting. Their energy, which is the size,
    is not three errors below that. The ground state is far wider than the runs, or binds by less than the
    error, or does not exist. So only a bound is printed. Start from a wider trial function, give a lower
    `target_error`, or add a trap or a box.
    """

    code = "not-shown-bound"
    remedy = "Give the trial function a weaker binding and ask for a lower target_error, or add a trap."
    spoils_result = True

    def __init__(self, energy: float, error: float, unit: str) -> None:
        super().__init__(
            f"The energy of {with_error(energy, error, unit)} is not clearly below that of atoms far apart. "
            "The ground state is much wider than the runs have become, or is not bound at all.",
            size=energy,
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


class TargetOutOfReach(Finding):
    """The target error cannot be met

    No further run would lower the error, which is the size. As a rule that is because the tables and the
    rounding leave more than the target. Set `precision: double`, or ask for less.
    """

    code = "target-out-of-reach"
    remedy = "Set precision: double, or ask for less."

    def __init__(self, error: float, precision: float, unit: str) -> None:
        super().__init__(
            f"The target error cannot be met: no run would lower the error of {error:.2g} {unit}, of which "
            f"the tables and the arithmetic leave {precision:.2g} {unit}.",
            size=error,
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
