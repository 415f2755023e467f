"""The stage that runs a schedule's passes over groups of atoms, in pigs and in pimc. See `moves.group`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline, kernel
from rbqmc_cli.jit.memory import scratch
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.kernels.geometry import wrap
from rbqmc_cli.kernels.one_body.wells import Wells
from rbqmc_cli.kernels.random_streams import child_key, fraction
from rbqmc_cli.paths.action.segments import NEW, OLD, load_segments, room_for_segments
from rbqmc_cli.paths.action.substrate import flat_action, follow_heights, has_substrate, is_sloping
from rbqmc_cli.paths.action.total import Action
from rbqmc_cli.paths.moves.catalogue import MOVES
from rbqmc_cli.paths.moves.group import FREE, JOINED, TIED, GroupAttempt
from rbqmc_cli.paths.moves.move import Tools, passes_metropolis
from rbqmc_cli.paths.moves.placement import ALL_ATOMS, CYCLES
from rbqmc_cli.paths.streams import GROUP_BEAD
from rbqmc_cli.paths.sweeps.dispatch import by_number
from rbqmc_cli.paths.sweeps.schedule import Schedule, scheduled_pass
from rbqmc_cli.paths.sweeps.turn import Turn, begin_pass, prepare_path, put_segment, weigh_member
from rbqmc_cli.paths.tally import accepted_column, attempted_column
from rbqmc_cli.paths.window import HEIGHT, Pass, Window, has_joint

_propose = by_number([move.propose_to_group for move in MOVES], "attempt")


class GroupedPath(NamedTuple):
    """A path of pigs, or the rings of pimc."""

    key: Any  # of the random streams
    beads: Array  # [atoms, 3, slices] in A
    permutation: Array  # as in `Rings`; empty in pigs


def without_exchange(keys: Array, beads: Array) -> GroupedPath:
    """For the paths of pigs, of any number of walkers."""
    return GroupedPath(keys, beads, np.empty((len(keys), 0), np.int32))


class GroupRoom(NamedTuple):
    """Scratch space. The three paths are those of a `GroupAttempt`."""

    members: Array  # [atoms]: the labels in the group
    is_taken: Array  # [atoms]: whether an atom's cycle has had its turn
    centre: Array
    displacement: Array
    spare: Array
    segments: Array
    before: Array  # [atoms, 3, beads]: the members, while their move may yet be undone


def room_for_groups(atoms: int, beads: int, dtype: DTypeLike) -> GroupRoom:
    return GroupRoom(
        members=scratch(np.int32, atoms),
        is_taken=scratch(np.bool_, atoms),
        centre=scratch(np.float64, 3, beads),
        displacement=scratch(np.float64, 3, beads),
        spare=scratch(np.float64, 2, beads),
        segments=room_for_segments(beads, dtype),
        before=scratch(dtype, atoms, 3, beads),
    )


@inline
def _gather(room: GroupRoom, permutation: Array, groups: int, leader: int) -> tuple[int, int]:
    """Lists the members of the group that an atom leads. Returns their number, maybe 0, and their ends."""
    has_rings = len(permutation) > 0
    ends = JOINED if has_rings else FREE
    if groups == ALL_ATOMS:
        count = 0 if leader else len(room.members)
        for atom in range(count):
            room.members[atom] = atom
        return count, ends
    if groups == CYCLES:
        count = 0
        atom = leader
        while not room.is_taken[atom]:
            room.is_taken[atom] = True
            room.members[count] = atom
            count += 1
            atom = permutation[atom] if has_rings else atom
        return count, ends
    room.members[0] = leader
    return (0 if permutation[leader] == leader else 1), TIED


@inline
def _row_of(action: Action, axis: int) -> int:
    """The row of a segment that a group's move changes."""
    return HEIGHT if axis == 2 and has_substrate(action.substrate) else axis


@inline
def _without_joint(plan: Pass, bead: int) -> int:
    """The bead of the centre's path, which has the middle slice of an open path only once."""
    return bead - 1 if bead > plan.joint else bead


@kernel
def _find_centre(action: Action, turn: Turn, room: GroupRoom, members: Array, ends: int, seed: int) -> None:
    """The mean of the members' images that are nearest to the first member's at the bead `seed`.

    No displacement may change the gap of an open path or of a worm, or a ring's winding. So the centre's path
    leaves them out, which changes its action of free motion only by a constant.
    """
    window, plan = turn
    links = _without_joint(plan, plan.links)
    centre = room.centre
    leaders = room.spare[0]
    for index in range(len(members)):
        load_segments(action.substrate, window.beads, plan, window.visits[members[index]], room.segments)
        for axis in range(3):
            row = room.segments[OLD, _row_of(action, axis)]
            gap = np.float64(row[plan.joint + 1]) - row[plan.joint] if has_joint(plan) else 0.0
            place = row[seed + 1] - gap if seed > plan.joint else np.float64(row[seed])
            if index == 0:
                leaders[axis] = place
            image = place - leaders[axis] - wrap(action.free.box, axis, place - leaders[axis])
            for bead in range(links + 1):
                value = row[bead + 1] - gap if bead > plan.joint else np.float64(row[bead])
                centre[axis, bead] = (centre[axis, bead] if index else 0.0) + (value - image) / len(members)
    for axis in range(3):
        drift = (centre[axis, links] - centre[axis, 0]) / links if ends == JOINED else 0.0
        for bead in range(links + 1):
            centre[axis, bead] -= drift * (bead - seed)
            room.displacement[axis, bead] = 0.0


@kernel
def _displace(action: Action, turn: Turn, room: GroupRoom, atom: int) -> None:
    """Fills the atom's OLD and its NEW segment."""
    window, plan = turn
    load_segments(action.substrate, window.beads, plan, window.visits[atom], room.segments)
    segment = room.segments[NEW]
    for axis in range(3):
        row = segment[_row_of(action, axis)]
        for bead in range(plan.links + 1):
            row[bead] += room.displacement[axis, _without_joint(plan, bead)]
    if has_substrate(action.substrate):
        follow_heights(action.substrate, segment, 0, plan.links + 1)


@kernel
def _weigh_group(action: Action, turn: Turn, room: GroupRoom, members: Array, key: np.uint64) -> float:
    """The gain of the displacement from the external potential, and from the atoms outside the group."""
    window, plan = turn
    for index in range(len(members)):
        window.others[window.visits[members[index]]] = -1
    gain = 0.0
    for index in range(len(members)):
        _displace(action, turn, room, members[index])
        place = np.int64(window.visits[members[index]])
        gain += weigh_member(action, turn, place, room.segments, child_key(key, 1 + index, 0))
        if gain == -np.inf:
            break
        if has_substrate(action.substrate):
            gain += flat_action(action.substrate, room.segments[OLD, HEIGHT], plan)
            gain -= flat_action(action.substrate, room.segments[NEW, HEIGHT], plan)
    for index in range(len(members)):
        place = window.visits[members[index]]
        window.others[place] = place
    return gain


@kernel
def _try_group(
    action: Action, turn: Turn, room: GroupRoom, path: Array, members: Array, key: np.uint64
) -> bool:
    """Displaces the members, and says whether that has passed the test of the rest of the action."""
    window, plan = turn
    gain = 0.0
    for index in range(len(members)):
        _displace(action, turn, room, members[index])
        for axis in range(3):
            for bead in range(plan.links + 1):
                room.before[index, axis, bead] = room.segments[OLD, axis, bead]
        gain += put_segment(action, turn, path, window.visits[members[index]], room.segments[NEW])
    if passes_metropolis(gain, key):
        return True
    for index in range(len(members)):
        put_segment(action, turn, path, window.visits[members[index]], room.before[index])
    return False


@stage
def run_group_passes(
    visit: Visit[GroupedPath],
    schedule: Schedule,
    action: Action,
    window: Window,
    tools: Tools,
    wells: Wells,
    room: GroupRoom,
) -> None:
    """Every pass has the whole path for its window, and tries each of its groups `repeats` times."""
    walker = visit.walker
    path = walker.beads
    atoms = len(path)
    prepare_path(path, action.free.box)
    for index in range(schedule.length[0]):
        plan = scheduled_pass(schedule, index, walker.key, visit.step)
        turn = Turn(window, plan)
        if index == 0:
            begin_pass(action, turn, path)
        links = _without_joint(plan, plan.links)
        for number in range(plan.repeats * atoms):
            leader = number % atoms
            if leader == 0:
                for atom in range(atoms):
                    room.is_taken[atom] = False
            count, ends = _gather(room, walker.permutation, schedule.passes[index].groups, leader)
            # Above a slope, atoms that keep their heights do not keep their separations.
            if count == 0 or (count > 1 and is_sloping(action.substrate)):
                continue

            members = room.members[:count]
            key = child_key(plan.key, number, 0)
            seed = int(fraction(key, GROUP_BEAD) * (links if ends == JOINED else links + 1))
            _find_centre(action, turn, room, members, ends, seed)
            attempt = GroupAttempt(
                centre=room.centre,
                displacement=room.displacement,
                spare=room.spare,
                links=links,
                ends=ends,
                bead=seed,
                variance=action.free.variance / count,
                time_step=action.one_body.time_step,
                key=key,
                size=schedule.sizes[plan.move],
                tools=tools,
                wells=wells,
            )
            gain = _propose(plan.move, attempt)
            visit.sums[attempted_column(plan.move)] += 1
            if gain == -np.inf:
                continue
            if ends == JOINED:
                for axis in range(3):
                    room.displacement[axis, links] = room.displacement[axis, 0]
            gain += _weigh_group(action, turn, room, members, key)
            second_key = child_key(plan.key, number, 1)
            if passes_metropolis(gain, key) and _try_group(action, turn, room, path, members, second_key):
                visit.sums[accepted_column(plan.move)] += 1
