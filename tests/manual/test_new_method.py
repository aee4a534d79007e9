"""A pair method that is added by the recipe in docs/development.md is a pair to the whole package.

The recipe is followed on a copy of the package, which runs in a process and a Spark session of its own.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from graphs import stored
from manual.pages import DOCS
from tables import sides_by_cluster, table
from written import Page

import densecut_spark as dc

pytestmark = pytest.mark.long

LEFT, RIGHT, TURNCOAT = list(range(10)), list(range(10, 20)), 20
NIGHTS = """
import json
import densecut_spark as dc
from densecut_spark.cli.main import main

dc.sweep("old-graph", "old", dc.Greedy(size=21))
assert main("sweep new-graph new --method greedy --size 21 --previous old --compare findings".split()) == 0
with open("figures.json", "w") as file:
    json.dump(dc.evaluate("new", "truth.csv", compare="findings"), file)
"""


def edit(file, old, new):
    text = file.read_text("utf-8")
    assert old in text
    file.write_text(text.replace(old, new), "utf-8")


def follow_the_recipe(package):
    recipe = (DOCS / "development.md").read_text("utf-8").partition("## Adding a method")[2]
    (package / "methods/greedy.py").write_text(re.search(r"```python\n(.*?)```", recipe, re.S)[1])
    imports = "from densecut_spark.methods.greedy import Greedy, GreedyAlgorithm"
    edit(package / "methods/__init__.py", "\nALGORITHMS", f"{imports}\n\nALGORITHMS")
    edit(
        package / "methods/__init__.py",
        "    EscapeAlgorithm,\n",
        "    EscapeAlgorithm,\n    GreedyAlgorithm,\n",
    )
    edit(package / "__init__.py", " Bipartite,", " Bipartite, Greedy,")
    edit(package / "__init__.py", '"Bipartite",', '"Bipartite", "Greedy",')


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A ring beside random edges. Overnight, one of its members goes over from the left to the right."""
    home = tmp_path_factory.mktemp("recipe")
    source, package = Path(dc.__file__).parent, home / "densecut_spark"
    follow_the_recipe(shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__")))
    noise = [(a, b) for a, b in np.random.default_rng(0).integers(100, 400, (1500, 2)) if a != b]
    for night, partners in (("old", RIGHT), ("new", LEFT)):
        ring = [(a, b) for a in LEFT for b in RIGHT] + [(TURNCOAT, b) for b in partners]
        stored(home / f"{night}-graph", *zip(*noise, *ring, strict=True))
    labels = [f"{vertex},ring {'L' if vertex in LEFT else 'R'}" for vertex in range(21)]
    (home / "truth.csv").write_text("\n".join(["vertex,label", *labels]))
    variables = os.environ | {"PYTHONPATH": str(home)}
    subprocess.run([sys.executable, "-c", NIGHTS], cwd=home, env=variables, check=True)
    return home


def test_its_tables_have_sides(home):
    (finding,) = table(home / "new", "findings").itertuples()
    assert (finding.method, finding.left_size, finding.right_size, finding.bipartiteness) == (
        "greedy",
        10,
        11,
        0,
    )
    sides = dict.fromkeys(LEFT, "L") | dict.fromkeys([*RIGHT, TURNCOAT], "R")
    assert sides_by_cluster(home / "new")[finding.cluster_id] == sides


def test_its_report_speaks_of_a_pair(home):
    text = Page((home / "new/report.html").read_text("utf-8")).text
    for words in ("1 dense pair stands out", "10 × 11 members", "between the two sides", "100% across"):
        assert words in text
    assert "trap" not in text


def test_its_diff_counts_sides(home):
    (change,) = table(home / "new", "changes").itertuples()
    assert (change.kind, change.gained, change.lost) == ("changed", 1, 1)


def test_its_evaluation_matches_each_side(home):
    (best,) = json.loads((home / "figures.json").read_text())["best"]
    assert (best["labels"], best["f1"], best["misclassified"]) == (["ring L", "ring R"], 1, 0)


def test_a_package_that_lacks_the_method_says_so(home, spark):
    with pytest.raises(dc.InputError, match="lacks the method 'greedy'"):
        repr(dc.open_result(home / "new"))
    with pytest.raises(dc.InputError, match="lacks the method 'greedy'"):
        dc.evaluate(home / "new", home / "truth.csv")
