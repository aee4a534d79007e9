"""docs/guide.md, followed to the letter."""

import contextlib

import pandas as pd
from manual.pages import follow
from written import Page


def test_the_guide_prints_what_it_shows(spark, tmp_path, capsys):
    with contextlib.chdir(tmp_path):
        names = follow("guide.md", lambda: capsys.readouterr().out)
    assert set(names["leads"].vertex) == {f"A{number}" for number in range(3000, 3022)} - {"A3003", "A3015"}
    assert "20 of 22 have signup 2024-03-04" in Page((tmp_path / "out/report.html").read_text("utf-8")).text
    assert len(pd.read_parquet(tmp_path / "groups/vertices")) == 3006
    assert set(pd.read_parquet(tmp_path / "nearest/nearest").seed) == {"A17", "A950", "A3003", "A3015"}
    assert pd.read_csv(tmp_path / "handover/members.csv").lead.sum() == 20
