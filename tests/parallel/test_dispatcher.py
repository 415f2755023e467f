from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rbqmc_cli.parallel.cost import Cost
from rbqmc_cli.parallel.dispatcher import Dispatcher, Entry, duration


def dispatcher_of(costs, cores, can_resume=True):
    return Dispatcher([Entry(partial(cost.seconds, threads=1), 0.0, can_resume) for cost in costs], cores)


def test_the_fullest_rank_and_thread_set_the_pace():
    cost = Cost(serial=1.0, of_walkers=80.0, walkers=8, threads_on_walker=2)
    assert [cost.seconds(ranks, 1) for ranks in (1, 2, 3, 8, 60)] == [81, 41, 31, 11, 11]
    assert [cost.seconds(2, threads) for threads in (3, 4, 8, 64)] == [21, 11, 6, 6]


def test_each_task_gets_its_share_and_none_more_cores_than_walkers():
    costs = [Cost(0.1, 10.0, 8), Cost(0.1, 40.0, 8), Cost(0.1, 10.0, 8), Cost(0.1, 20.0, 8)]
    assert list(dispatcher_of(costs, 2).start(0)) == [(1, 1), (3, 1)]
    assert dict(dispatcher_of(costs, 8).start(0)) == {0: 1, 1: 4, 2: 1, 3: 2}
    assert dict(dispatcher_of(costs, 60).start(0)) == dict.fromkeys(range(4), 8)


def test_the_longest_tasks_start_first_and_the_last_to_end_sets_the_duration():
    def seconds(works, cores, can_resume=False, set_up=0.0):
        costs = [Cost(0.0, work, 8) for work in works]
        return duration(dispatcher_of(costs, cores, can_resume).entries, cores, set_up)

    assert seconds([2, 2, 4, 8], 2) == 8
    assert seconds([8, 8, 8], 2) == 16
    assert seconds([8, 8], 60) == 1
    assert seconds([2, 10], 2) == 10
    # The longer one does the rest on both cores, unless that does not repay a new start.
    assert seconds([2, 10], 2, can_resume=True, set_up=1) == pytest.approx(1 + 2 + 1 + 8 / 2)
    assert seconds([2, 10], 2, can_resume=True, set_up=3) == pytest.approx(3 + 10)


@pytest.mark.parametrize(
    ("walkers", "done", "can_resume", "recalled"),
    [(8, 0.2, True, 1), (1, 0.2, True, None), (8, 0.9, True, None), (8, 0.2, False, None)],
)
def test_a_task_is_recalled_only_if_idle_cores_repay_its_new_start(walkers, done, can_resume, recalled):
    dispatcher = dispatcher_of([Cost(0.1, 10.0, walkers)] * 2, 2, can_resume)
    assert len(list(dispatcher.start(0))) == 2
    dispatcher.note(1, 0.0, 1)
    dispatcher.note(1, done, 10)
    assert dispatcher.recall(10) is None
    dispatcher.end(0, is_finished=True)
    assert dispatcher.recall(10) == recalled
    if recalled:
        assert dispatcher.recall(11) is None
        dispatcher.end(1, is_finished=False)
        assert list(dispatcher.start(11)) == [(1, 2)]


COSTS = st.builds(Cost, st.floats(0.01, 10), st.floats(0, 1000), st.integers(1, 300))


@given(st.lists(st.tuples(COSTS, st.floats(0, 1)), min_size=1, max_size=12), st.integers(2, 70), st.randoms())
def test_every_task_ends_on_cores_that_hold_it_and_no_core_is_given_twice(tasks, cores, random):
    dispatcher = dispatcher_of([cost for cost, _ in tasks], cores)
    running = {}
    finished = []
    while running := running | dict(dispatcher.start(0)):
        assert sum(running.values()) <= cores
        number = random.choice(list(running))
        has_room = running.pop(number) >= tasks[number][1] * cores
        assert has_room or dispatcher.make_room(number)
        dispatcher.end(number, has_room)
        finished += [number] * has_room
    assert sorted(finished) == list(range(len(tasks)))
