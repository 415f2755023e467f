"""The whole deck. A new section is a `Section` class and one line in `Deck`."""

import secrets
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from rbqmc_cli.deck.ansatz import Ansatz, SplineJastrow
from rbqmc_cli.deck.consistency import conflicts
from rbqmc_cli.deck.hamiltonian import Hamiltonian
from rbqmc_cli.deck.lattice import Lattice
from rbqmc_cli.deck.observables import Observables
from rbqmc_cli.deck.optimize import Optimize
from rbqmc_cli.deck.sampling import Dmc, Output, Pigs, RandomBatch, Vmc
from rbqmc_cli.deck.section import Section, fill, refuse
from rbqmc_cli.deck.values import AS_WHOLE, AS_WORD

DEFAULT_R_CUT = 8.0
INTERDEPENDENT = ("lattice", "hamiltonian", "ansatz", "random_batch")  # the sections that `conflicts` reads


def _drawn_seed() -> int:
    # Programs that read JSON numbers as doubles keep 53 bits.
    return secrets.randbits(53)


class Deck(Section):
    seed: Annotated[int, Field(ge=0, le=2**63 - 1), AS_WHOLE] = Field(
        default_factory=_drawn_seed, description="decides every random number of the run"
    )
    precision: Annotated[Literal["single", "double"], AS_WORD] = Field(
        default="single", description="the arithmetic of the pair terms"
    )
    lattice: Lattice = Field(description="the sites, the box and the number of atoms")
    hamiltonian: Hamiltonian = Field(default_factory=Hamiltonian, description="the mass and the potentials")
    ansatz: Ansatz = Field(default_factory=Ansatz, description="the trial function")
    random_batch: RandomBatch = Field(default_factory=RandomBatch, description="how batches are drawn")
    vmc: Vmc = Field(default_factory=Vmc, description="variational Monte Carlo")
    dmc: Dmc = Field(default_factory=Dmc, description="diffusion Monte Carlo")
    pigs: Pigs = Field(default_factory=Pigs, description="the path-integral ground state")
    optimize: Optimize = Field(default_factory=Optimize, description="how the ansatz is optimised")
    observables: Observables = Field(default_factory=Observables, description="what else is measured")
    output: Output = Field(default_factory=Output, description="what is written, and how often")

    @property
    def seed_was_drawn(self) -> bool:
        """Whether the seed was left out, so that a resumed run may take the one in its file."""
        return "seed" not in self.model_fields_set

    @property
    def r_cut(self) -> float:
        """The distance in A within which random-batch methods sum pairs exactly."""
        given, spacing = self.random_batch.r_cut, self.lattice.resolved_spacing
        # Bounds in spacings make the default suit any unit of length.
        default = min(max(DEFAULT_R_CUT, 1.8 * spacing), 2.6 * spacing)
        return min(default if given is None else given, self.lattice.half_box)

    def resolved(self) -> dict[str, Any]:
        """The deck as plain JSON data with every default filled in; `deck_from_dict` reads it back."""
        plain = self.model_dump(mode="json")
        plain["random_batch"]["r_cut"] = self.r_cut
        return plain

    @model_validator(mode="after")
    def _complete(self) -> Self:
        jastrow = self.ansatz.jastrow
        if isinstance(jastrow, SplineJastrow) and "cutoff" not in jastrow.model_fields_set:
            fill(jastrow, "cutoff", min(jastrow.cutoff, self.lattice.half_box))
        refuse(conflicts(self.lattice, self.hamiltonian, self.ansatz, self.random_batch))
        refuse(self.observables.conflicts(self.lattice))
        return self
