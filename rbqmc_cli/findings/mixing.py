"""Findings about walkers that disagree with each other."""

from typing import Self

from rbqmc_cli.analysis.statistics.mixing import DISAGREEMENT
from rbqmc_cli.diagnostics import Diagnostics
from rbqmc_cli.findings.run import MeasuredRun, RunFinding


class WalkersDisagree(RunFinding):
    """The walkers disagree with each other

    In `vmc`, `pigs` and `pimc` each walker is a chain of its own. Their mean energies differ from each other
    by more than each differs between parts of the run. Or their clouds differ so in their centre or their
    size, and the energy goes with that. The size is the standard score of this, and is above 3.3. Some
    walkers have stuck in a state, so the mean depends on where they started, and the error is too small. The
    result is marked unreliable. Run several times longer, with a longer warm-up.
    """

    code = "walkers-disagree"
    remedy = "Run several times longer, with a longer warm-up."
    spoils_result = True

    @classmethod
    def check(cls, run: MeasuredRun[Diagnostics]) -> Self | None:
        figures = run.figures
        spread = figures.walker_spread
        # With an exact trial function, only rounding and the tables tell one place from another.
        if spread is None or spread <= max(run.precision, figures.kernel_error or 0.0):
            return None
        symptoms = {
            "at different energies": figures.energy_disagreement,
            "at different places, on which the energy depends": figures.centre_disagreement,
            "in clouds of different sizes, on which the energy depends": figures.size_disagreement,
        }
        for symptom, score in symptoms.items():
            if score is not None and score > DISAGREEMENT:
                return cls(
                    f"The walkers have stayed {symptom}, so the result depends on where they started. Their "
                    f"mean energies are spread by {spread:.2g} {run.unit}.",
                    size=score,
                )
        return None
