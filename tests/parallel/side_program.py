"""`side_program.py SCENARIO THREADS`: made-up tasks side by side, which note in files what they get."""

import json
import os
import signal
import sys
import time
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from rbqmc_cli.commands.main import Commands, main
from rbqmc_cli.errors import RunError
from rbqmc_cli.parallel.connection import connect
from rbqmc_cli.parallel.cost import Cost
from rbqmc_cli.parallel.resources import Resources
from rbqmc_cli.parallel.sharing import Task
from rbqmc_cli.parallel.stopping import StopRequest
from rbqmc_cli.parallel.threads import MemoryShortage
from rbqmc_cli.runs.side_by_side import run_tasks

ENDLESS = 10**6  # steps


def cores_of(resources):
    return resources.communicator.size * resources.threads


def task(name, run):
    return Task(name, Cost(5.0, 50.0, 8), run, lambda outcome: outcome["finished"], can_resume=True)


def walking(name, steps=lambda resources: ENDLESS):
    """Steps until it is stopped, and then writes a checkpoint."""

    def run(resources, has_begun):
        communicator = resources.communicator
        total = steps(resources)
        step = 0
        while step < total and not communicator.sum_integers(np.array([resources.stop.requested]))[0]:
            step += 1
            resources.report(step / total)
            time.sleep(0.005)
        Path(name).touch()
        return {"finished": step == total, "cores": cores_of(resources), "has_begun": has_begun}

    return task(name, run)


def short(name):
    return walking(name, lambda resources: 1)


def doing(action):
    def run(resources, has_begun):
        action(resources)
        return walking("actor").run(resources, has_begun)

    return task("actor", run)


def recall(cores):
    """The long task can end only on all the cores."""
    return [short("a"), walking("b", lambda resources: 1 if cores_of(resources) == cores else ENDLESS)]


def nested(cores):
    def run(resources, has_begun):
        inner = run_tasks("inner", recall(cores_of(resources)), resources)
        return {"finished": all(outcome and outcome["finished"] for outcome in inner), "inner": inner}

    return [replace(task(name, run), can_resume=False) for name in "cd"]


def cramped(cores):
    def steps(resources):
        if cores_of(resources) < cores:
            resources.communicator.fail_together(MemoryShortage("no room"))
        return 1

    return [walking("a", steps), short("b"), short("c")]


def too_large(cores):
    return [
        short("a"),
        doing(lambda resources: resources.communicator.fail_together(MemoryShortage("no room"))),
    ]


def error(cores):
    failing = doing(lambda resources: resources.communicator.fail_together(RunError("the population died")))
    return [walking("a"), failing, walking("b")]


def signalled(cores):
    return [walking("a"), doing(lambda resources: os.kill(os.getpid(), signal.SIGUSR1)), walking("b")]


def in_a_copy(action):
    """Only the forked process acts."""
    parent = os.getpid()
    return [doing(lambda resources: os.getpid() == parent or action(parent))] * 2


def copy_killed(cores):
    return in_a_copy(lambda parent: os.kill(os.getpid(), signal.SIGKILL))


def parent_killed(cores):
    return in_a_copy(lambda parent: os.kill(parent, signal.SIGKILL))


@click.command(context_settings={"allow_extra_args": True})
def scenario():
    communicator = connect()
    with StopRequest() as stop, communicator.guard():
        resources = Resources(communicator, int(sys.argv[2]), stop, quiet=True)
        outcomes = run_tasks("tasks", globals()[sys.argv[1]](cores_of(resources)), resources)
        assert communicator.broadcast(outcomes) == outcomes
        if communicator.is_root:
            print(json.dumps({"outcomes": outcomes, "reason": stop.reason}))


if __name__ == "__main__":
    Commands.get_command = lambda group, context, name: scenario
    main()
