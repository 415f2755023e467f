"""Whatever a release offered is still there. Each `interface_*.json` was printed by that release."""

import json
from pathlib import Path

import pytest
from interface import PARTS

RELEASES = sorted((Path(__file__).parent / "data").glob("interface_*.json"))


@pytest.mark.parametrize("part", PARTS)
def test_nothing_that_was_released_is_missing(part):
    released = {entry for file in RELEASES for entry in json.loads(file.read_text())[part]}
    assert len(released) > 50
    assert not sorted(released - set(PARTS[part]()))
