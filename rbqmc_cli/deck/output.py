"""The `output` section."""

from typing import Annotated

from pydantic import Field

from rbqmc_cli.deck.section import Section
from rbqmc_cli.deck.values import ON_THE_CLOCK, NonNegative, StepsOrZero


class Output(Section):
    trajectory_every: StepsOrZero = Field(default=1000, description="steps between frames; 0 for none")
    checkpoint_every: Annotated[NonNegative, ON_THE_CLOCK] = Field(
        default=30.0,
        description=(
            "seconds between checkpoints. They come less often if they would take over 3% of the run's "
            "time. With 0 they may take half"
        ),
    )
