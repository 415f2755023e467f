"""Times and efficiencies as they are printed."""

import math

from rbqmc_cli.formatting import rounded
from rbqmc_cli.scaling.samples import Median

# Each unit, its seconds, and the number of it at which the next takes over.
_UNITS = (
    ("ns", 1e-9, 999.5),
    ("us", 1e-6, 999.5),
    ("ms", 1e-3, 999.5),
    ("s", 1, 120),
    ("min", 60, 120),
    ("h", 3600, 72),
    ("days", 86400, math.inf),
)


def format_seconds(seconds: float) -> str:
    name, size = next((name, size) for name, size, limit in _UNITS if seconds < size * limit)
    return f"{rounded(seconds / size)} {name}"


def format_share(share: Median | None) -> str:
    if share is None:
        return ""
    return f"{share.value:.1%}" + (f" +/- {100 * share.error:.1f}" if math.isfinite(share.error) else "")
