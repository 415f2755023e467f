"""The cache of compiled code: shared among ranks, and never taken from other source or another processor."""

import ast
import json
import os
import re
import shutil
from pathlib import Path

import pytest
from cluster.jobs import HERE, launch

import rbqmc_cli
from rbqmc_cli.jit.cache import COMPILED_PACKAGES, source_digest

PACKAGE = Path(rbqmc_cli.__file__).parent


def total_and_compilations(ranks, cache, **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)} | variables
    job = launch(ranks, HERE / "cached_kernel.py", env=environment)
    assert job.returncode == 0, job.stderr
    return json.loads(job.stdout)


@pytest.fixture
def package_copy(tmp_path):
    return shutil.copytree(PACKAGE, tmp_path / "copy" / "rbqmc_cli")


def test_one_rank_fills_a_cold_cache_which_serves_only_its_source_and_processor(tmp_path, package_copy):
    cache, path = tmp_path / "cache", {"PYTHONPATH": str(package_copy.parent)}
    assert total_and_compilations(2, cache, **path) == [7.5, 1]
    assert total_and_compilations(1, cache, NUMBA_CPU_NAME="generic", **path) == [3.75, 1]
    assert total_and_compilations(1, cache, **path) == [3.75, 0]
    # numba itself would not notice this change, which is outside the kernel's own file.
    with open(package_copy / "jit" / "compiling.py", "a") as file:
        file.write("_FLAGS['boundscheck'] = True\n")
    assert total_and_compilations(1, cache, **path) == [3.75, 1]


def test_ranks_run_where_the_cache_cannot_be_written_and_leave_nothing_behind(tmp_path):
    # Permissions would not stop a test that runs as root, and a file in the folder's place does.
    (tmp_path / "cache").touch()
    assert total_and_compilations(2, tmp_path / "cache", TMPDIR=str(tmp_path)) == [7.5, 2]
    assert not list(tmp_path.glob("rbqmc-*"))


def test_a_change_reaches_the_kernels_that_import_it_however_indirectly_and_no_others(package_copy):
    with open(package_copy / "jit" / "simd" / "lanes.py", "a") as file:
        file.write("# changed\n")
    for name, is_affected in (("sampling/ensemble.py", True), ("kernels/exact_sums.py", False)):
        changed = source_digest(package_copy / name, package_copy) != source_digest(PACKAGE / name)
        assert changed == is_affected


def test_compiled_code_imports_only_in_the_way_that_the_digest_follows():
    """So does every file that it imports, since a kernel may take a constant from there."""
    files = [file for folder in COMPILED_PACKAGES for file in (PACKAGE / folder).rglob("*.py")]
    compiled = [file for file in files if re.search(r"^from (rbqmc_cli.jit|numba)", file.read_text(), re.M)]
    reached = list(compiled)
    for file in reached:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                assert not any(alias.name.startswith("rbqmc_cli") for alias in node.names), file
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, file
                package, *rest = node.module.split(".")
                if package == "rbqmc_cli" and (not rest or rest[0] in COMPILED_PACKAGES):
                    assert node.col_offset == 0 or file not in compiled, file
                    imported = PACKAGE.joinpath(*rest).with_suffix(".py")
                    assert imported in files, file
                    if node.col_offset == 0 and imported not in reached:
                        reached.append(imported)
    assert len(reached) > len(compiled) > 50


@pytest.mark.parametrize(
    "damage", [lambda code: b"", lambda code: code[:1000], lambda code: code[:-900] + bytes(900)]
)
def test_damaged_code_is_compiled_again(tmp_path, damage):
    assert total_and_compilations(1, tmp_path) == [3.75, 1]
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert total_and_compilations(1, tmp_path) == [3.75, 1]
    assert total_and_compilations(1, tmp_path) == [3.75, 0]


AHEAD = """
import numpy as np
from rbqmc_cli.jit import ahead, stages
from rbqmc_cli.sampling.ensemble import forget_energy

for _ in range(2):
    helpers = ahead.compile_ahead([forget_energy()], np.zeros(3), int, helpers=3)
    print(len(helpers))
    for helper in helpers:
        helper.join()
print(stages.compile_stage(forget_energy().function, stages.stage_types((), np.zeros(3))).cache_hits)
"""


def test_a_run_finds_what_a_second_process_has_compiled_ahead(tmp_path):
    job = launch(1, "-c", AHEAD, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert job.stdout.split() == ["1", "0", "1"], job.stderr
