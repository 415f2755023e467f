"""Describes all that a script can rely on. `python tests/interface.py` prints it, to pin a release."""

import importlib
import inspect
import json
import tempfile
from contextlib import chdir
from pathlib import Path

import click
from click.testing import CliRunner

from rbqmc_cli.commands.main import main
from rbqmc_cli.deck.keys import all_keys, choices, kinds

DECK = Path(__file__).parent / "cluster" / "layer.yaml"
SMALL = [DECK, "--set=lattice.size=[4,4]"]
OBSERVED = [
    *SMALL,
    "--set=observables={energies: true, pair_correlation: true, forward_time: 0.002, every: 2}",
]
PATHS = [
    *SMALL,
    "--set=observables={energies: true, one_body_density_matrix: true, every: 1}",
]
JOBS = {
    "vmc": ["vmc", *OBSERVED, "--set=vmc.method=metropolis", "-o", "v.h5"],
    "dmc": ["dmc", *OBSERVED, "-o", "a.h5"],
    "dmc again": ["dmc", *OBSERVED, "--set=seed=77", "-o", "b.h5"],
    "dmc in batches": ["dmc", DECK, "--set=dmc.time_step=[1e-4,2e-4]", "-o", "c.h5"],
    "analyze": ["analyze", "a.h5"],
    "analyze several": ["analyze", "v.h5", "a.h5", "b.h5"],
    "analyze steps": ["analyze", "c.h5", "c.dt0.0002.h5", "--extrapolate"],
    "analyze text": ["analyze", "series.txt"],
    "pigs": ["pigs", *PATHS, "-o", "g.h5"],
    "pigs lists": [
        "pigs",
        *SMALL,
        "--set=pigs.time_step=[0.005, 0.01]",
        "--set=pigs.projection_time=[0.02, 0.04]",
    ],
    "pimc": [
        "pimc",
        *PATHS,
        "--set=observables.superfluid_fraction=true",
        "--set=observables.exchange_cycles=true",
        "-o",
        "t.h5",
    ],
    "scan": ["vmc", *SMALL, "--scan=ansatz.jastrow.a=[2.7, 2.8]", "-o", "s.h5"],
    "analyze pigs": ["analyze", "g.h5"],
    "analyze pimc": ["analyze", "t.h5"],
    "check": ["check", *SMALL],
    "optimize": [
        "optimize",
        *SMALL,
        "--set=optimize={walkers: 16, steps: 200, iterations: 1}",
        "-o",
        "o.yaml",
    ],
    "scale": ["scale", *SMALL, "--sizes=9,16", "--ranks=1", "--threads=2", "--repeats=3", "--seconds=0.001"],
}
MODULES = {
    "rbqmc_cli": "InputError RbqmcError RunError __version__ deck_from_dict load_deck open_results"
    " optimize run_dmc run_pigs run_pimc run_scan run_vmc with_values",
    "rbqmc_cli.analysis.plots": "plot_autocorrelation plot_density plot_extrapolation plot_population"
    " plot_reblocking plot_series plot_trace",
    "rbqmc_cli.analysis.style": "saved_figure",
    "rbqmc_cli.analysis.summary": "summarize",
    "rbqmc_cli.deck.loading": "deck_from_dict deck_to_yaml differing_keys load_deck with_values",
    "rbqmc_cli.errors": "InputError",
    "rbqmc_cli.storage.results_file": "read_results read_walker_positions read_walkers",
}


def commands():
    for name in main.list_commands(None):
        for parameter in main.get_command(None, name).params:
            values = parameter.type.choices if isinstance(parameter.type, click.Choice) else [""]
            yield from (f"{name} {flag} {value}".strip() for flag in parameter.opts for value in values)


def deck_keys():
    for key, own in all_keys():
        values = ["", *choices(own), *kinds(own)]
        yield from (f"{'.'.join(key)} {value}".strip() for value in values)


def _paths(value, path):
    yield path
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else (("[]", item) for item in value):
            yield from _paths(inner, f"{path}.{key}")


def json_fields():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("series.txt").write_text("\n".join(str(n * n % 17) for n in range(200)))
        for name, arguments in JOBS.items():
            outcome = CliRunner().invoke(main, [*map(str, arguments), "--json"], catch_exceptions=False)
            assert outcome.exit_code == 0, outcome.stderr
            document = json.loads(outcome.stdout)
            if name == "scale":  # whether it warns depends on the machine's load, and is no promise
                document |= {key: [] for key in ("warnings", "findings") if key in document}
            yield from _paths(document, name)


def python_names():
    """Each name, each argument with its place, and the public attributes of what the functions return."""
    for module, names in MODULES.items():
        for name in names.split():
            value = getattr(importlib.import_module(module), name)
            yield f"{module}.{name}"
            parameters = inspect.signature(value).parameters.values() if inspect.isfunction(value) else ()
            for place, own in enumerate(parameters):
                how = place if own.kind is own.POSITIONAL_OR_KEYWORD else "by name"
                yield f"{module}.{name}({own.name} {how})"
    package = importlib.import_module("rbqmc_cli")
    options = {
        "threads": 1,
        "start_from": None,
        "resume": False,
        "force": False,
        "max_time": None,
        "quiet": True,
    }
    report = package.run_dmc(package.load_deck(DECK, ["observables.energies=true"]), **options)
    scan = package.run_scan("vmc", package.load_deck(DECK), "seed", [1, 2], **options)
    run = report.runs[0]
    for value in (report, scan, run, run.results, run.observables[0]):
        yield from (f"{type(value).__name__}.{name}" for name in dir(value) if not name.startswith("_"))


PARTS = {part.__name__: part for part in (commands, deck_keys, json_fields, python_names)}

if __name__ == "__main__":
    print(json.dumps({name: sorted(set(part())) for name, part in PARTS.items()}, indent=0))
