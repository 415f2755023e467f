"""Usage: python -m scripts.bench PATH_OF_DIRECT [PART]..."""

from pathlib import Path

import click
import numba

from rbqmc_cli.jit.cache import processor
from scripts.bench import efficiency, memory, paths, speed, stages, sweeps
from scripts.bench.baseline import Baseline

PARTS = {
    "speed": speed.beside_baseline,
    "sizes": speed.against_size,
    "stages": stages.profile,
    "memory": memory.per_atom_and_walker,
    "efficiency": efficiency.beside_baseline,
    "sweeps": sweeps.beside_all_pairs,
    "path_price": paths.price,
    "path_sizes": paths.against_size,
    "path_memory": paths.per_bead,
}


@click.command()
@click.argument("program", type=click.Path(exists=True, resolve_path=True, path_type=Path))
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(program: Path, parts: tuple[str, ...]) -> None:
    """Run the given parts, or all of them. The machine should be idle."""
    click.echo(f"Compiled for {processor()[1]} by numba {numba.__version__}; one thread.")
    for name in parts or PARTS:
        click.echo(f"\n## {name}\n")
        for number, row in enumerate(PARTS[name](Baseline(program))):
            click.echo(f"| {' | '.join(row)} |")
            if number == 0:
                click.echo("|" + " --- |" * len(row))


main()
