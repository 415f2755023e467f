"""No command replaces what it reads, and what surrounds a command is not blamed on its files."""

import errno
import io
import os
from pathlib import Path

import matplotlib
import pytest
from click.testing import CliRunner

from rbqmc_cli.commands.main import main
from rbqmc_cli.errors import InputError
from rbqmc_cli.storage import reading
from rbqmc_cli.storage.results_file import read_results

DECK = """
seed: 1
lattice: {kind: file, file: sites.xyz}
hamiltonian: {hbar2_over_m: 1, external: [{kind: harmonic, k: 1}, {kind: table, file: u.csv, coordinate: r}]}
ansatz: {sites: {kind: gaussian, r0: 1}}
vmc: {method: metropolis, walkers: 2, warmup: 10, steps: 100}
pimc: {temperature: 1}
"""
INPUTS = {
    "deck.yaml": DECK,
    "sites.xyz": "2\nmine\nHe 0 0 0\nHe 1 0 0\n",
    "u.csv": "".join(f"{x / 10},{x * x / 100}\n" for x in range(201)),
}
RUN = "deck.yaml --threads 1 --quiet"


def rbqmc(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    folder = tmp_path / "study"
    folder.mkdir()
    monkeypatch.chdir(folder)
    for name, text in INPUTS.items():
        Path(name).write_text(text)
    outcome = rbqmc(f"vmc {RUN} -o run.h5")
    assert outcome.exit_code == 0, outcome.stderr
    return folder


def test_no_output_replaces_an_input(folder):
    Path("plots").mkdir()
    Path("plots/energy.png").symlink_to(folder / "u.csv")
    os.link("sites.xyz", "linked.xyz")
    run = Path("run.h5").read_bytes()
    for line in (
        "analyze run.h5 --xyz sites.xyz",
        "analyze run.h5 --xyz linked.xyz",
        "analyze run.h5 --csv u.csv",
        "analyze run.h5 --plots plots",
        f"vmc {RUN} --plots plots",
        f"vmc {RUN} --force -o u.csv",
        f"vmc {RUN} --force -o deck.yaml",
        f"vmc {RUN} --force -o run.h5 --from run.h5",
        f"optimize {RUN} --force -o deck.yaml",
        f"optimize {RUN} --force -o sites.xyz",
        f"optimize {RUN} --force -o run.h5 --from run.h5",
        "scale deck.yaml --plots plots",
    ):
        outcome = rbqmc(line)
        assert outcome.exit_code == 2 and "it is an input" in outcome.stderr, line
    assert {name: Path(name).read_text() for name in INPUTS} == INPUTS
    assert Path("run.h5").read_bytes() == run
    assert rbqmc(f"vmc {RUN} --resume -o run.h5 --from run.h5").exit_code == 0
    assert [rbqmc("analyze run.h5 --xyz frames.xyz").exit_code for _ in range(2)] == [0, 0]


def test_inputs_are_known_in_a_folder_that_was_moved(folder):
    folder.rename(folder.with_name("moved"))
    assert "it is an input" in rbqmc("analyze run.h5 --xyz sites.xyz").stderr


def test_a_stopped_run_draws_what_it_has_whatever_the_users_settings(folder):
    stopped = f"vmc {RUN} --plots plots --stop-file deck.yaml"
    outcome = rbqmc(f"{stopped} --set vmc.measure_every=100")
    assert outcome.exit_code == 75 and "No pictures were written" in outcome.stderr
    with matplotlib.rc_context({"text.usetex": True, "text.latex.preamble": r"\usepackage{none-such}"}):
        outcome = rbqmc(f"{stopped} -o run.h5 --resume --set vmc.steps=100000")
    assert outcome.exit_code == 75
    assert Path("plots/energy.png").exists()


def test_an_absurd_temperature_is_named(folder):
    outcome = rbqmc(f"pimc {RUN} --set pimc.temperature=1e30")
    assert outcome.exit_code == 2 and "pimc.temperature: at 1e+30" in outcome.stderr


@pytest.mark.parametrize("number", [errno.ESTALE, errno.EIO])
@pytest.mark.parametrize("good_reads", [0, 3, 30])
def test_a_failure_of_the_file_system_is_not_called_damage(folder, monkeypatch, number, good_reads):
    class Failing(io.FileIO):
        reads = 0

        def readinto(self, buffer):
            self.reads += 1
            if self.reads > good_reads:
                raise OSError(number, os.strerror(number))
            return super().readinto(buffer)

    monkeypatch.setattr(reading, "open", lambda path, *_, **__: Failing(path), raising=False)
    with pytest.raises(InputError, match=f"Cannot read the results file run.h5: {os.strerror(number)}"):
        read_results("run.h5")
