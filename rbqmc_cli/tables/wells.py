"""Lays out a model's wells for the kernels."""

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.kernels.one_body.wells import Wells
from rbqmc_cli.model.system import Model
from rbqmc_cli.model.wells import find_wells


def tabulate_wells(model: Model) -> Wells:
    """It has no rows if the external potential has no barrier."""
    rows = find_wells(model)
    return Wells(
        directions=_stacked([row.direction for row in rows]),
        dimensions=np.array([row.dimensions for row in rows], int),
        periods=np.array([row.period for row in rows]),
        counts=np.array([len(row.centres) for row in rows], int),
        edges=_stacked([row.edges for row in rows]),
        centres=_stacked([row.centres for row in rows]),
        frequencies=_stacked([row.frequencies for row in rows]),
    )


def _stacked(rows: list[Array]) -> Array:
    longest = max((len(row) for row in rows), default=0)
    return np.array([np.pad(row, (0, longest - len(row))) for row in rows]).reshape(len(rows), longest)
