"""docs/guide.md and the pages that go on from its files, followed to the letter."""

import contextlib
import io

import pandas as pd
import pytest
from manual.pages import follow
from written import Page

from densecut_spark.cli.main import main


def followed(home, page):
    output = io.StringIO()

    def printed():
        text = output.getvalue()
        output.seek(0)
        output.truncate()
        return text

    with contextlib.chdir(home), contextlib.redirect_stdout(output):
        return follow(page, printed)


@pytest.fixture(scope="module")
def guide(spark, tmp_path_factory):
    home = tmp_path_factory.mktemp("guide")
    return home, followed(home, "guide.md")


def test_the_guide_prints_what_it_shows(guide):
    home, names = guide
    assert names["leads"].vertex.isin([f"A{number}" for number in range(3000, 3022)]).sum() == 19
    assert "20 of 22 have signup 2024-03-04" in Page((home / "out/report.html").read_text("utf-8")).text


def test_findings_are_named_and_exported(guide):
    home, _ = guide
    followed(home, "findings.md")
    assert "Alice" in (home / "out/report.html").read_text("utf-8")
    members = pd.read_csv(home / "handover/members.csv")
    assert members.lead.sum() == 20 and "Alice" in set(members.Label)
    plot = ["--names", str(home / "names.csv"), "--plot", str(home / "alice.svg")]
    assert main(["query", str(home / "out/graph"), "--seed", "A3003", *plot]) == 0
    assert "Alice" in Page((home / "alice.svg").read_text("utf-8")).text


def test_every_vertex_has_a_community(guide):
    assert len(followed(guide[0], "communities.md")["accounts"]) == 3006


def test_known_cases_are_added_to_the_communities(guide):
    home, _ = guide
    followed(home, "traits.md")
    assert set(pd.read_parquet(home / "groups/flagged").vertex) == {"A3003", "A3015"}


def test_what_is_around_the_known_cases(guide):
    home, _ = guide
    followed(home, "near.md")
    assert "A3003" in Page((home / "ring.svg").read_text("utf-8")).text
    assert set(pd.read_parquet(home / "nearest/nearest").seed) == {"A17", "A950", "A3003", "A3015"}


@pytest.mark.parametrize("page", ["records.md", "events.md"])
def test_records_and_events(page, here, tmp_path):
    followed(tmp_path, page)
