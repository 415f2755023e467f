"""The whole action of a path, and what it makes of a proposed move.

The action is a sum over links: free motion, the exact action of each atom in the external potential, and the
exact action of each pair. The trial function of pigs adds -ln Phi at both ends of a path.

The moves sample free motion and a flat substrate themselves. A `gain` is the logarithm of the factor that all
the rest gives a move's chance: minus its change of the action, with a random batch for the far pairs.
"""

import math
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.kernels.neighbours.box_tree import BoxTree
from rbqmc_cli.kernels.random_streams import child_key, fraction
from rbqmc_cli.paths.action.free_motion import FreeMotion
from rbqmc_cli.paths.action.one_body import OneBodyAction, one_body_action
from rbqmc_cli.paths.action.pairs import PairAction, core_change, weigh_pairs
from rbqmc_cli.paths.action.proposal import Proposal
from rbqmc_cli.paths.action.segments import NEW, OLD
from rbqmc_cli.paths.action.substrate import Substrate
from rbqmc_cli.paths.streams import BATCH_PARTNERS, CORE_TEST, FAR_PARTNERS
from rbqmc_cli.paths.window import Pass, Window

# The terms that join several atoms.
Interactions = PairAction


class Action(NamedTuple):
    """Only this package looks into `one_body` and `interactions`."""

    free: FreeMotion
    substrate: Substrate
    one_body: OneBodyAction
    interactions: Interactions


class Verdict(NamedTuple):
    """A move's `gain`, and how many partners were summed and drawn for it."""

    gain: float
    summed: int
    drawn: int


@inline
def weigh_proposal(
    action: Action,
    window: Window,
    plan: Pass,
    proposal: Proposal,
    segments: Array,
    others: Array,
    key: np.uint64,
) -> Verdict:
    """Of the atom by itself, and among the places in `others` [places] that are not negative.

    `segments` are its OLD and its NEW one. The closest pairs have a Metropolis test of their own, and the
    gain is -inf if that rejects the move.
    """
    pairs = action.interactions
    change, in_core = core_change(pairs, window, proposal, others)
    has_passed = change < 0 or fraction(key, CORE_TEST) < math.exp(-change)
    if not has_passed:
        return Verdict(-np.inf, in_core, 0)
    far_key = child_key(key, 0, FAR_PARTNERS)
    rest = weigh_pairs(pairs, window, proposal, window.tree, others, pairs.core, far_key)
    label = window.labels[proposal.place]
    gain = rest.gain
    gain += one_body_action(action.one_body, segments[OLD], plan, window.weights, label)
    gain -= one_body_action(action.one_body, segments[NEW], plan, window.weights, label)
    return Verdict(gain, in_core + rest.summed, rest.drawn)


@inline
def weigh_within_batch(
    interactions: Interactions,
    window: Window,
    proposal: Proposal,
    tree: BoxTree,
    members: Array,
    key: np.uint64,
) -> float:
    """The gain from the atoms that `weigh_proposal` left out: the places in `members`, the tree's leaves."""
    batch_key = child_key(key, 0, BATCH_PARTNERS)
    return weigh_pairs(interactions, window, proposal, tree, members, 0.0, batch_key).gain
