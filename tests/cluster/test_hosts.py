"""One job on two hosts: network namespaces of this machine, joined by a veth pair and by nothing else."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest
from cluster.jobs import DECK, MPIRUN, differences

from rbqmc_cli.storage.results_file import read_results

ADDRESSES = ("10.77.0.1", "10.77.0.2")
LONGER = (
    "dmc={method: random_batch, order: 1, walkers: 32, warmup: 30, steps: 2000, time_step: 2e-4}",
    "output.checkpoint_every=0",
)


def ip(*words):
    return subprocess.run(["ip", *words], capture_output=True, text=True, check=True).stdout


class Hosts:
    def __init__(self, folder):
        self.names = [f"rbqmc-{os.getpid()}-{number}" for number in (1, 2)]
        # It stands in for ssh, whose first arguments are an option and the host.
        shell = folder / "shell"
        shell.write_text(
            f"#!/bin/sh\nshift\nname=rbqmc-{os.getpid()}-${{1##*.}}\nshift\n"
            'exec ip netns exec $name unshare --uts --ipc sh -c "hostname $name; exec $*"\n'
        )
        shell.chmod(0o755)
        self.launcher = ["ip", "netns", "exec", self.names[0], MPIRUN, "-iface", "wire", "-launcher", "ssh"]
        self.launcher += ["-launcher-exec", str(shell), "-hosts", ",".join(ADDRESSES)]

    def connect(self):
        for name in self.names:
            ip("netns", "add", name)
        ip(
            "link",
            "add",
            "wire",
            "netns",
            self.names[0],
            "type",
            "veth",
            "peer",
            "wire",
            "netns",
            self.names[1],
        )
        for name, address in zip(self.names, ADDRESSES, strict=True):
            ip("-n", name, "address", "add", f"{address}/24", "dev", "wire")
        self.plug_in()

    def plug_in(self):
        for name in self.names:
            for link in ("wire", "lo"):
                ip("-n", name, "link", "set", link, "up")
        while not all("state UP" in ip("-n", name, "link", "show", "wire") for name in self.names):
            time.sleep(0.05)

    def kill(self, host):
        for process in ip("netns", "pids", self.names[host]).split():
            with suppress(ProcessLookupError):
                os.kill(int(process), signal.SIGKILL)

    def bytes_crossed(self):
        (link,) = json.loads(ip("-n", self.names[0], "-json", "-statistics", "link", "show", "wire"))
        return link["stats64"]["rx"]["bytes"] + link["stats64"]["tx"]["bytes"]

    @contextmanager
    def job(self, path, *settings):
        command = [*self.launcher, "-n", "2", sys.executable, "-m", "rbqmc_cli", "dmc", DECK, "-o", path]
        command += ["--resume", "--threads", "1", *(f"--set={setting}" for setting in settings)]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(command, text=True, **pipes) as process:
            try:
                yield process
            finally:
                for host in (0, 1):
                    self.kill(host)

    def finish(self, path, *settings):
        with self.job(path, *settings) as process:
            said = process.communicate(timeout=300)[0]
        assert process.returncode == 0, said


@pytest.fixture
def hosts(tmp_path):
    pair = Hosts(tmp_path)
    try:
        try:
            pair.connect()
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("network namespaces need iproute2, and root")
        yield pair
    finally:
        for name in pair.names:
            with suppress(OSError, subprocess.CalledProcessError):
                ip("netns", "delete", name)


def test_walkers_cross_the_wire_and_leave_the_same_bits(hosts, uninterrupted, tmp_path):
    expected, path = uninterrupted("dmc_random_batch", *LONGER), tmp_path / "run.h5"
    hosts.finish(path, LONGER[0])
    assert not differences(path, expected)
    results = read_results(path)
    moved = results.diagnostics["walkers_moved"]
    assert moved > 20 and hosts.bytes_crossed() > moved * results.atoms * 56


@pytest.mark.long
@pytest.mark.parametrize("is_silent", [False, True])
def test_a_job_that_has_lost_a_host_resumes_with_the_same_bits(hosts, uninterrupted, tmp_path, is_silent):
    """A host whose processes die ends the job. One that falls silent holds it, until a scheduler ends it."""
    expected, path = uninterrupted("dmc_random_batch", *LONGER), tmp_path / "run.h5"
    with hosts.job(path, *LONGER) as process:
        while not (path.exists() and read_results(path).step > 100):
            assert process.poll() is None, process.stdout.read()
            time.sleep(0.02)
        if is_silent:
            ip("-n", hosts.names[1], "link", "set", "wire", "down")
        hosts.kill(1)
        if not is_silent:
            process.communicate(timeout=60)
            assert process.returncode not in (0, 75)
    assert not read_results(path).finished
    hosts.plug_in()
    hosts.finish(path, LONGER[0])
    assert not differences(path, expected)
