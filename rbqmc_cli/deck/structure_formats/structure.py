"""What a file of sites holds."""

from typing import NamedTuple

from rbqmc_cli.arrays import Array
from rbqmc_cli.findings.finding import Finding


class Structure(NamedTuple):
    """`sites` is [sites, 3]. The rows of `cell` [3, 3] are its periods, and zero along an open axis.

    `unit` is that of both, and `is_periodic` whether the sites repeat with the cell. Either is None where
    the file does not say.
    """

    sites: Array
    cell: Array
    species: frozenset[str]
    unit: str | None
    is_periodic: bool | None
    findings: tuple[Finding, ...] = ()
