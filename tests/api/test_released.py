"""What a release offered is still offered, or has its upgrade step. Never write a file of released/ again."""

import json
import re
from pathlib import Path

import pytest
from api.interface import interface

RELEASES = sorted((Path(__file__).parent / "released").glob("*.json"))
CHANGELOG = Path(__file__).parents[2] / "CHANGELOG.md"
NEW_DEFAULTS = ("/disk_cache_mb was [None, '10240.0'], and is [None, 'None']",)
"""They change no table."""


def lost(old, new, path=""):
    if not isinstance(old, dict):
        return [] if old == new else [f"{path} was {old}, and is {new}"]
    return [
        fault
        for key, value in old.items()
        for fault in (lost(value, new[key], f"{path}/{key}") if key in new else [f"{path}/{key} is gone"])
    ]


def has_step(fault):
    """Whether a row of the changelog names both what is gone and the command or function that had it."""
    if not (gone := re.fullmatch(r"/\w+/(\w+)/(\S+) is gone", fault)):
        return False
    owner, name = gone[1], gone[2].replace("--no-", "--")
    return any(f"`{name}`" in row and f"`{owner}`" in row for row in CHANGELOG.read_text().splitlines())


@pytest.mark.parametrize("release", RELEASES, ids=lambda file: file.stem)
def test_no_name_keyword_flag_or_column_is_lost(release):
    faults = lost(json.loads(release.read_text()), interface())
    assert [fault for fault in faults if not fault.endswith(NEW_DEFAULTS) and not has_step(fault)] == []


def test_a_loss_is_noticed():
    now = interface()
    del now["commands"]["run"]["--size"]
    now["tables"]["members"]["side"] = "int8"
    assert [has_step(fault) for fault in lost(interface(), now)] == [False, False]
