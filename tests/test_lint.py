"""`make lint` refuses the leftovers of a merge."""

import subprocess
from pathlib import Path

import pytest

MAKEFILE = Path(__file__).parents[1] / "Makefile"


def make(target, folder):
    return subprocess.run(["make", "-f", MAKEFILE, target], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("name", ["push.py.orig", "push.py.rej"])
def test_a_leftover_fails_the_lint_once_it_is_tracked(tmp_path, name):
    (tmp_path / "local").mkdir()
    (tmp_path / "local" / name).touch()
    subprocess.run(["git", "init", "-q"], cwd=tmp_path, check=True)
    assert make("no-leftovers", tmp_path).returncode == 0
    subprocess.run(["git", "add", "--force", "."], cwd=tmp_path, check=True)
    refused = make("lint", tmp_path)
    assert refused.returncode and f"local/{name} is a leftover" in refused.stdout
