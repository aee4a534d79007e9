"""Every kind of result that a release wrote is still described and drawn."""

import shutil
from pathlib import Path

import pytest
from written import Page

from densecut_spark.cli.main import main

FIXTURES = Path(__file__).parent / "fixtures"
SAID = {
    "v1/result": "3 directed pairs among 10 vertices",
    "compared-v1/after": "1 new no match before",
    "compared-v1/diff": "1 new no match before",
    "compared-v1/partition": "2 parts among 10 vertices",
    "result-v2/result": "1 dense pair stands out",
    "auto-v2": "1 dense pair and 9 communities stand out",
    "communities-v2": "3 communities among 24 vertices",
    "levels-v2": "Level 1 is in use",
    "linked-v3": "6 accounts share 2 cards and 1 device",
    "leads-v2": "Too few to learn from or to check: 2 known cases",
    "traits-v2": "6 communities among 60 vertices",
}


@pytest.mark.parametrize("name", SAID)
def test_it_has_a_summary_and_a_new_report(name, tmp_path):
    out = shutil.copytree(FIXTURES / name, tmp_path / "out")
    (out / "report.html").unlink(missing_ok=True)
    assert main(["report", str(out)]) == main(["info", str(out)]) == 0
    assert SAID[name] in Page((out / "report.html").read_text("utf-8")).text
