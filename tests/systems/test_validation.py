"""`make validate` can fail, and its values that need no sampling hold."""

import math
import re

import pytest
from click.testing import CliRunner

from scripts.validate import deterministic, runner
from scripts.validate.__main__ import GROUPS, ROOT, main
from scripts.validate.comparison import Comparison, Shown, Value
from scripts.validate.table import MARK, as_markdown, tally, update_page


@pytest.mark.parametrize(
    ("ours", "rules", "verdict"),
    [
        (Value(29.9, 3), {"cap": 3}, "ok"),  # the joint error is 5
        (Value(30.1, 3), {"cap": 3}, "FAIL"),
        (Value(-10.1, 3), {"cap": 3}, "FAIL"),
        (Value(10, math.nan), {"cap": 3}, "FAIL"),
        (Value(10, 3.1), {"cap": 3}, "imprecise"),
        (Value(10, 3), {}, "imprecise"),
        (Value(10, 3), {"cap": 4.9, "known_is_ours": True}, "imprecise"),
        (Value(20, 6, reliable=False).per(2), {"cap": 3}, "unreliable"),
        (Value(10).less(Value(0, 1, reliable=False)), {"cap": 3}, "unreliable"),
        (Value(10, 3), {"cap": 3, "is_open": True}, "open"),
        (Value(10.4), {"tolerance": 0.5}, "ok"),
        (Value(9.4), {"tolerance": 0.5}, "FAIL"),
        (Value(10, 1), {"tolerance": 0.5, "cap": 0.1}, "imprecise"),
    ],
)
def test_the_verdict(ours, rules, verdict):
    comparison = Comparison("energy", ours, Value(10, 4), "a book", **rules)
    assert comparison.verdict == verdict
    assert tally([as_markdown("", "", [comparison])]).startswith(f"{int(verdict == 'ok')} of 1 ")


def test_the_potentials_and_the_statistics_pass():
    result = CliRunner().invoke(main, ["potentials", "statistics"])
    assert (result.exit_code, result.stdout.splitlines()[-1]) == (0, "14 of 14 comparisons pass.")


def test_a_miss_is_named_and_fails_the_command(monkeypatch):
    monkeypatch.setitem(deterministic.AZIZ_AT_4, "aziz_1987", -2.9336)
    result = CliRunner().invoke(main, ["potentials"])
    assert result.exit_code == 1
    assert "missed W(4 A), `aziz_1987`" in result.stderr


def test_one_groups_table_is_replaced_and_all_are_counted(tmp_path):
    page = tmp_path / "validation.md"
    page.write_text(f"Text.\n\n{MARK}\n")

    def write(group, ours):
        rows = [Comparison("energy", Value(ours), Value(1), "a book", 0.1), Shown("width", Value(3))]
        update_page(page, group, table := as_markdown(group, f"Of {ours}.", rows), ["first", "second"])
        return table

    second, old, new = write("second", 2), write("first", 3), write("first", 1)
    text = page.read_text()
    assert text.startswith(f"Text.\n\n{MARK}\n\n1 of 2 comparisons pass. The others: 1 FAIL.")
    assert text.index(new) < text.index(second) and old not in text


def test_the_page_has_every_group_with_its_version_and_a_true_tally():
    results = (ROOT / "docs" / "validation.md").read_text(encoding="utf-8").partition(MARK)[2]
    assert results.strip().startswith(tally([results]))
    assert re.findall(r"Group `(\w+)`, measured by rbqmc \d", results) == list(GROUPS)


def test_changed_source_has_another_folder_of_runs(tmp_path):
    digests = []
    for name, text in (("old", "x = 1"), ("copy", "x = 1"), ("new", "x = 2")):
        (tmp_path / name / "kernels").mkdir(parents=True)
        (tmp_path / name / "kernels" / "moves.py").write_text(text)
        digests.append(runner.source_digest(tmp_path / name))
    assert digests[0] == digests[1] != digests[2]
    assert runner.Runner(tmp_path, 1).folder == tmp_path / runner.source_digest()
