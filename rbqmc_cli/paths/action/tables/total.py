"""Tabulates the whole action of a model."""

import math

from numpy.typing import DTypeLike

from rbqmc_cli.jit.memory import scratch
from rbqmc_cli.jit.simd.vectors import LANES
from rbqmc_cli.kernels.geometry import make_box
from rbqmc_cli.kernels.one_body.orbital import OneBody
from rbqmc_cli.model.system import Model
from rbqmc_cli.paths.action.derivative import STRETCH, StretchedAction
from rbqmc_cli.paths.action.free_motion import FreeMotion
from rbqmc_cli.paths.action.tables.one_body_action import tabulate_one_body_action
from rbqmc_cli.paths.action.tables.pair_action import stretch_pair_action, tabulate_pair_action
from rbqmc_cli.paths.action.total import Action
from rbqmc_cli.paths.window import SEGMENT_ROWS


def tabulate_action(model: Model, tables: OneBody, time_step: float, dtype: DTypeLike) -> Action:
    """For links of `time_step` in 1/K. `tables` are the model's own, for the ends of a path."""
    pairs = tabulate_pair_action(model, time_step, dtype)
    one_body = tabulate_one_body_action(model, tables, time_step, dtype)
    axes = model.dimensions - 1 if model.hamiltonian.substrate else model.dimensions
    free = FreeMotion(make_box(model.edges), model.dimensions, axes, model.hbar2_over_m * time_step)
    return Action(free, one_body.substrate, one_body, pairs)


def stretch_action(model: Model, tables: OneBody, action: Action, draws_far_pairs: bool) -> StretchedAction:
    """The same at a slightly shorter and a slightly longer time step, for its derivative."""
    time_step = action.one_body.time_step
    pairs = action.pairs
    dtype = pairs.table.rows.dtype
    shorter = 1 - STRETCH
    longer = 1 + STRETCH
    pair_tables = (
        stretch_pair_action(model, pairs, time_step, shorter),
        stretch_pair_action(model, pairs, time_step, longer),
    )
    one_body = (
        tabulate_one_body_action(model, tables, time_step, dtype, shorter),
        tabulate_one_body_action(model, tables, time_step, dtype, longer),
    )
    has_pairs = pair_tables[0].rows.any()
    if has_pairs and not draws_far_pairs:
        pairs = pairs._replace(near=math.inf)
    segment = scratch(dtype, SEGMENT_ROWS, LANES)
    return StretchedAction(pairs, pair_tables, one_body, action.free.variance, segment)
