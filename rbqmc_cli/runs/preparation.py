"""DMC's first walkers, made by VMC's warm-up. It has checkpoints too, since it can take hours."""

from collections.abc import Iterator

from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.methods.ensemble import Ensemble
from rbqmc_cli.methods.selection import build_sampler
from rbqmc_cli.walks.variational import LONGEST_STRETCH, VariationalWalk
from rbqmc_cli.walks.walk import PREPARATION_STEPS, Walk

_PREFIX = "preparation_"


class Preparation:
    """A VMC walk of DMC's walkers, whose state is kept within that of the DMC `owner`."""

    def __init__(self, deck: Deck, owner: Walk) -> None:
        self.section, self._state = deck.vmc, owner.state
        sampler = build_sampler(deck, owner.model, "vmc", owner.ensemble.sampler.system.one_body)
        ensemble = Ensemble(sampler, owner.ensemble.threads)
        self.walk = VariationalWalk(
            owner.model, ensemble, owner.population, owner.communicator, deck.vmc, PREPARATION_STEPS
        )
        self.walk.state.update(
            {
                name.removeprefix(_PREFIX): value
                for name, value in owner.state.items()
                if name.startswith(_PREFIX)
            }
        )
        if self.done == 0:
            self.walk.begin(PREPARATION_STEPS, measuring=False)

    @property
    def done(self) -> int:
        return self.section.warmup - int(self._state["unprepared"])

    def stretches(self) -> Iterator[int]:
        """The numbers of steps to take, each followed by `note`, until none is left."""
        every = self.section.measure_every
        while left := int(self._state["unprepared"]):
            yield min(LONGEST_STRETCH, every - self.done % every, left)

    def note(self, steps: int) -> None:
        """Records that the walk has taken these steps."""
        self._state.update({_PREFIX + name: value for name, value in self.walk.state.items()})
        self._state["unprepared"] -= steps
