"""The potential on each atom: U = vertical(z - h) + radial(|r|^2) + the corrugation at z - h."""

import math
from dataclasses import dataclass

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.deck import hamiltonian
from rbqmc_cli.model.functions import Function
from rbqmc_cli.model.graphite import CarbonSheets, Corrugation, SmoothGraphite
from rbqmc_cli.model.tables import Table

Vertical = SmoothGraphite | CarbonSheets | Table
"""z -> U, with a `span` of z that holds its lowest point."""


@dataclass(frozen=True)
class External:
    """The terms of U; those that a system lacks are None. `radial` takes s = x^2 + y^2 + z^2."""

    vertical: Vertical | None = None
    radial: Function | None = None
    corrugation: Corrugation | None = None


def build_external(section: hamiltonian.External | None, sites: Array, edges: Array) -> External:
    match section:
        case None:
            return External()
        case hamiltonian.GraphiteExternal():
            return External(vertical=SmoothGraphite())
        case hamiltonian.HarmonicExternal():
            return External(radial=lambda square: section.k / 2 * square)
        case hamiltonian.TableExternal():
            table = Table(section.file, "z")
            table.require_heights(sites[:, 2].min(), sites[:, 2].max(), "the sites reach")
            return External(vertical=table)
        case hamiltonian.SiteSumExternal():
            carbon = CarbonSheets(
                section.epsilon, section.sigma, section.bond, section.layers, section.layer_spacing
            )
            return External(vertical=carbon, corrugation=_corrugation(carbon, sites, edges))


def _corrugation(carbon: CarbonSheets, sites: Array, edges: Array) -> Corrugation:
    """A honeycomb that fits the box, with a hexagon's centre under the most central site."""
    along_x, along_y = (
        float(edge / max(1, round(edge / period)) if edge else period)
        for edge, period in zip(edges[:2], (3 * carbon.bond, math.sqrt(3) * carbon.bond), strict=True)
    )
    plane = sites[:, :2]
    x, y = plane[np.argmin(np.sum((plane - plane.mean(axis=0)) ** 2, axis=1).astype(np.float32))]
    return Corrugation(carbon, (along_x, along_y), (float(x), float(y)))
