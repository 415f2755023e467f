"""The files that `rbqmc solve` writes beside its results. RUN.solve.h5 and RUN.h5 both give them RUN."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from rbqmc_cli.formatting import PICTURE_SUFFIXES
from rbqmc_cli.optimization.output import check_output
from rbqmc_cli.storage.inputs import protect_inputs


class Files(NamedTuple):
    """`mark` tells apart those of a scan's values."""

    output: Path
    mark: str = ""

    @property
    def deck(self) -> Path:
        return self._named("solved.yaml")

    @property
    def picture_stem(self) -> Path:
        return self._named("convergence")

    @property
    def pictures(self) -> list[Path]:
        return [self._named(f"convergence{suffix}") for suffix in PICTURE_SUFFIXES]

    def check(self, inputs: Sequence[Path], may_exist: bool) -> None:
        """Refuses any that is an input, cannot be written, or would be overwritten unasked."""
        protect_inputs([self.deck, *self.pictures], inputs)
        for path in (self.deck, *self.pictures):
            check_output(path, may_exist)

    def _named(self, ending: str) -> Path:
        stem = self.output.name.removesuffix(".h5").removesuffix(".solve")
        return self.output.parent / ".".join(filter(None, (stem, self.mark, ending)))
