"""What an optimisation found, as text and as JSON, and the verdict on it."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from rbqmc_cli.deck.rescaling import with_ansatz_of
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.findings.finding import Finding, finding_fields, texts
from rbqmc_cli.formatting import energy_fields, section, strict_json, with_error
from rbqmc_cli.model.parameters import parameter_values
from rbqmc_cli.optimization.findings import AssessmentDrifting, NoClearGain, WorseEnergy, WorseParameters
from rbqmc_cli.optimization.samples import Estimate
from rbqmc_cli.units import ENERGY, LENGTH, Decades, Dimension, Units

_SIGNIFICANT = 2.0  # standard errors


class Assessment(NamedTuple):
    """The whole system's local energy, as its mean in K and variance in K^2, and the cloud's width in A."""

    energy: Estimate
    variance: Estimate
    width: Estimate | None
    equilibrated: bool

    def to_json(self, atoms: int) -> dict[str, Any]:
        return energy_fields(*self.energy, atoms) | {
            "variance": self.variance.value,
            "variance_error": self.variance.error,
            "width": self.width and self.width.value,
            "equilibrated": self.equilibrated,
        }

    def outward(self, decades: Decades) -> "Assessment":
        """From working units to the deck's."""

        def scaled(estimate: Estimate, dimension: Dimension) -> Estimate:
            return Estimate(*(decades.outward(number, dimension) for number in estimate))

        return self._replace(
            energy=scaled(self.energy, ENERGY),
            variance=scaled(self.variance, ENERGY.times(ENERGY)),
            width=self.width and scaled(self.width, LENGTH),
        )

    def column(self, atoms: int, units: Units) -> list[str]:
        spread = math.sqrt(self.variance.value)
        return [
            with_error(*self.energy, units.energy),
            with_error(self.energy.value / atoms, self.energy.error / atoms, units.energy),
            with_error(spread, spread and self.variance.error / (2 * spread), units.energy),
            *([with_error(*self.width, units.length)] if self.width else []),
        ]


def judge(before: Assessment, after: Assessment, objective: str) -> tuple[str, list[Finding]]:
    """The verdict, which is better, unchanged or worse, and the findings that go with it."""
    old: Estimate = getattr(before, objective)
    new: Estimate = getattr(after, objective)
    findings: list[Finding] = []
    if new.exceeds(old, _SIGNIFICANT):
        verdict = "worse"
        findings.append(WorseParameters(objective, new.value - old.value))
    elif old.exceeds(new, _SIGNIFICANT):
        verdict = "better"
    else:
        verdict = "unchanged"
        findings.append(NoClearGain(objective, new.value - old.value))
    if verdict != "worse" and after.energy.exceeds(before.energy, _SIGNIFICANT):
        findings.append(WorseEnergy(after.energy.value - before.energy.value))
    if not before.equilibrated:
        findings.append(AssessmentDrifting("old"))
    if not after.equilibrated:
        findings.append(AssessmentDrifting("new"))
    return verdict, findings


@dataclass(frozen=True)
class Optimization:
    """`deck` is the one to use: `optimized`, unless the verdict is "worse" and it is `original`.

    If a signal or the time limit ended the job, `stopped_by` names it, the verdict is "unchecked",
    and `after` is None, as `before` may be.
    """

    original: Deck
    optimized: Deck
    before: Assessment | None
    after: Assessment | None
    verdict: str
    iterations: int
    converged: bool
    findings: list[Finding]
    output: Path | None
    stopped_by: str | None

    def in_units_of(self, given: Deck) -> "Optimization":
        """Of a job that has worked on this deck in other units."""
        decades = self.original.decades
        given = given.model_copy(update={"seed": self.original.seed})
        return replace(
            self,
            original=with_ansatz_of(given, self.original),
            optimized=with_ansatz_of(given, self.optimized),
            before=self.before and self.before.outward(decades),
            after=self.after and self.after.outward(decades),
        )

    @property
    def warnings(self) -> list[str]:
        return texts(self.findings)

    @property
    def deck(self) -> Deck:
        return self.original if self.verdict == "worse" else self.optimized

    @property
    def energy(self) -> float:
        """The VMC energy of `deck`, in K and of the whole system."""
        return self._kept.value

    @property
    def error(self) -> float:
        return self._kept.error

    @property
    def _kept(self) -> Estimate:
        kept = self.before if self.verdict == "worse" else self.after
        return kept.energy if kept else Estimate(math.nan, math.nan)

    def to_json(self) -> dict[str, Any]:
        atoms = self.original.lattice.atom_count
        settings = self.original.optimize
        fields = {
            "method": settings.method,
            "objective": settings.objective,
            "seed": self.original.seed,
            "verdict": self.verdict,
            "iterations": self.iterations,
            "converged": self.converged,
            "before": self.before and self.before.to_json(atoms),
            "after": self.after and self.after.to_json(atoms),
            "parameters": parameter_values(self.deck),
            "files": [str(self.output)] if self.output else [],
            "stopped_by": self.stopped_by,
            **finding_fields(self.findings),
        }
        return strict_json(energy_fields(self.energy, self.error, atoms) | fields)

    def to_text(self) -> str:
        atoms = self.original.lattice.atom_count
        settings = self.original.optimize
        method = {"linear": "the linear method", "reconfiguration": "stochastic reconfiguration"}
        ending = "converged" if self.converged else "not converged"
        old = parameter_values(self.original)
        new = parameter_values(self.optimized)
        rows = [(key.removeprefix("ansatz."), f"{old[key]:g}", f"{new[key]:g}") for key in old]
        parts = [
            f"Minimised the {settings.objective} by {method[settings.method]}: "
            f"{self.iterations} iterations, {ending}, seed {self.original.seed}",
            section("Parameters", [("", "before", "after"), *rows]),
        ]
        if self.before and self.after:
            names = ("Energy", "Energy per atom", "Spread of the local energy", "Width of the cloud")
            figures = zip(
                names,
                self.before.column(atoms, self.original.labels),
                self.after.column(atoms, self.original.labels),
                strict=False,
            )
            parts.append(
                section(f"Independent VMC runs: {self.verdict}", [("", "before", "after"), *figures])
            )
        return "\n\n".join(parts)
