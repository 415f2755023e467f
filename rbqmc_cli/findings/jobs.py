"""Findings about jobs and their files."""

from rbqmc_cli.findings.finding import Finding
from rbqmc_cli.formatting import at_least


class TargetErrorMissed(Finding):
    """The run ended before it reached its target error

    It took all its `steps`, and its error is still above `target_error`, or is unreliable. The size is that
    error. Raise `steps` to the number that the warning names, and continue with `--resume`. A target below
    the precision of the tables needs `precision: double`.
    """

    code = "target-error-missed"

    def __init__(self, kind: str, error: float, steps_needed: int | None) -> None:
        remedy = "That target is below the precision of the tables: raise it, or set precision: double."
        if steps_needed:
            remedy = f"Raise {kind}.steps to {at_least(steps_needed)}, and --resume."
        super().__init__(f"The run reached {kind}.steps before {kind}.target_error.", remedy, error)


class StoppedEarly(Finding):
    """The job was stopped

    A signal or a time limit ended a run that a script had started. Its checkpoint is written. Call the same
    function again with `resume=True`.
    """

    code = "stopped-early"
    remedy = "Continue with resume=True."

    def __init__(self, reason: str) -> None:
        super().__init__(f"Stopped by {reason} before the end.")


class RanksDiffer(Finding):
    """The ranks were given different files or options

    All ranks share one run, which follows rank 0. For a run on each rank, pass `communicator=MPI.COMM_SELF`
    in Python, or start separate jobs.
    """

    code = "ranks-differ"
    remedy = "For a run on each rank, give it communicator=MPI.COMM_SELF."

    def __init__(self) -> None:
        super().__init__(
            "The ranks were given different files or options. They shared one run, with rank 0's."
        )


class UncheckedResume(Finding):
    """A run of rbqmc 0.1 was resumed

    Its file cannot show whether a table, a function or the sites have changed since, and that release
    interpolated tables differently. If in doubt, start a new run from it with `--from`.
    """

    code = "unchecked-resume"
    remedy = "If in doubt, start a new run from it with --from."

    def __init__(self) -> None:
        super().__init__(
            "This run was begun by rbqmc 0.1, whose files cannot show every change to a table, a function or "
            "the sites, and which interpolated tables differently."
        )


class StoredText(Finding):
    """A warning that rbqmc 0.2 stored

    That release kept its warnings about the deck as plain texts. The message is the whole text, with any
    advice. `rbqmc check` on the same deck gives today's findings, with their codes.
    """

    code = "stored-text"
