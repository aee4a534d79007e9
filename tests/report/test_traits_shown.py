"""What the report says of traits, flagged members and leads."""

import pytest
from graphs import stored, stored_two_mode
from report.test_findings import index_of
from report.test_report import HOSTILE, report
from written import with_traits, written

from densecut_spark.report import findings, page, sample

SECTIONS = [{"method": "pagerank", "findings": 40, "nested": 1, "rows": []}]


def chains(tmp_path, count=40, size=5, **manifest):
    """Finding r is a chain of the vertices from 10 r up. The last names the first as its parent."""
    groups = [list(range(10 * rank, 10 * rank + size)) for rank in range(1, count + 1)]
    src = [vertex for group in groups for vertex in group[:-1]]
    graph = stored(tmp_path / "graph", src, [vertex + 1 for vertex in src])
    rows = [{"members": group, "rank": rank, "observed": 4.0} for rank, group in enumerate(groups, 1)]
    (parent,) = written(tmp_path / "first", graph, rows[:1], "pagerank")
    rows[-1] |= {"parent_id": parent, "local_evidence": 12.0}
    return [None, *written(tmp_path / "out", graph, rows, "pagerank", parts=3, **manifest)]


def test_a_card_and_the_table_say_what_the_members_share(tmp_path):
    ids = chains(tmp_path, sections=SECTIONS)
    signup = {"attribute": "signup", "value": "2021-03-04", "members": 31, "known": 34}
    with_traits(tmp_path / "out", [signup | {"cluster_id": ids[rank]} for rank in (2, 40)])
    cards, _, table = report(tmp_path / "out").text.partition("All 40 communities")
    for text in (cards, table):
        assert text.count("31 of 34 have signup 2021-03-04; 0.2% overall") == 1
        assert text.count("31 of 34 have signup 2021-03-04; 0.2% in No. 1") == 1
    assert "Where to start" not in cards and "lead" not in cards.lower().replace("that lead outside", "")


def test_attributes_that_gave_no_trait_are_mentioned(tmp_path):
    chains(tmp_path)
    with_traits(tmp_path / "out", [])
    assert (
        "No finding has a trait: in none do the members share a value of colour"
        in report(tmp_path / "out").text
    )


@pytest.mark.parametrize("manifest", [{}, {"sections": SECTIONS}], ids=["flat", "nested"])
def test_a_finding_with_flagged_members_is_shown_whatever_its_rank(tmp_path, monkeypatch, manifest):
    for name, most in {"LISTED": 4, "DRAWN": 2, "DRAWN_MORE": 2}.items():
        monkeypatch.setattr(findings, name, most)
    monkeypatch.setattr("densecut_spark.report.listing.MAX_ROWS", 20)
    ids = chains(tmp_path, **manifest)
    bits = {30: 9.0, 35: 2.0, 20: -3.0, 25: 5.0, 38: -9.0}
    known = {"attribute": "known", "members": 2, "known": 5}
    traits = [known | {"cluster_id": ids[rank], "bits": bits[rank]} for rank in bits]
    traits[3]["overall"] = 0.5
    traits.append(known | {"cluster_id": ids[33], "attribute": "year", "value": "2009", "bits": 99.0})
    with_traits(
        tmp_path / "out", traits, [(ids[rank], 10 * rank + at, "known") for rank in bits for at in (0, 3)]
    )

    shown = report(tmp_path / "out")
    assert [card["id"] for card in shown.all("article")] == ["f1", "f2", "f30", "f35"]
    assert [row["id"] for row in shown.all("tr") if "id" in row][4:] == ["r20", "r25", "r30", "r35"]
    for words in (
        "5 findings have a member who is flagged as known",
        "the table traits has all",
        "No. 30 5 members 2 of 5 are flagged as known; 0.2% overall 3 leads No. 35",
        "3 leads , without a flag: 301, 302, 304",
        "and 4 more for their traits",
    ):
        assert words in shown.text
    assert {row[0]: row[4] for row in index_of(tmp_path / "out")["20"]} == {
        **dict.fromkeys(["200", "203"], "flagged as known"),
        **dict.fromkeys(["201", "202", "204"], 1),
    }


def test_in_a_two_mode_graph_the_leads_are_on_the_flags_side(tmp_path):
    graph = stored_two_mode(tmp_path / "graph", [1, 1, 2, 2, 3, 3], [1, 2] * 3)
    pair = {"right": ["src:1", "src:2", "src:3"], "left": ["dst:1", "dst:2"], "rank": 1}
    (cluster,) = written(tmp_path / "out", graph, [pair])
    trait = {"cluster_id": cluster, "attribute": "spammer", "members": 1, "known": 3, "side": "src"}
    with_traits(tmp_path / "out", [trait], [(cluster, "src:1", "spammer")])
    text = report(tmp_path / "out").text
    assert "1 of 3 on the buyer side is flagged as spammer" in text and "shop Edges Strength dst:1" in text
    assert "2 leads , without a flag: src:2, src:3 " in text


def test_leads_are_called_weak_where_flags_are_no_more_common_than_elsewhere(tmp_path):
    ids = chains(tmp_path, count=2)
    trait = {"cluster_id": ids[1], "attribute": "flagged", "members": 1, "known": 5, "overall": 0.3}
    with_traits(tmp_path / "out", [trait], [(ids[1], 11, "flagged")])
    text = report(tmp_path / "out").text
    assert "the flags point to no finding" in text
    assert "1 of 5 is flagged; 30% overall 4 leads , without a flag (weak ones" in text


def test_spark_fetches_the_flagged_members_of_a_large_result(tmp_path, monkeypatch, spark):
    ids = chains(tmp_path, count=3)
    trait = {"cluster_id": ids[2], "attribute": "known", "members": 1, "known": 5}
    with_traits(tmp_path / "out", [trait], [(ids[2], 21, "known")])
    scanned = report(tmp_path / "out").text
    monkeypatch.setattr(sample, "SCANNED_BYTES", 0)
    monkeypatch.delattr(sample, "all_rows_of")
    assert report(tmp_path / "out").text == scanned and "4 leads" in scanned


def test_hostile_traits_stay_text_and_the_page_within_its_limit(tmp_path, monkeypatch):
    ids = chains(tmp_path)
    long = [text + "<&>" * 300 for text in HOSTILE]
    traits = [
        {"cluster_id": cluster, "attribute": attribute, "members": 2, "known": 5} | value
        for cluster in ids[1:]
        for attribute in long
        for value in ({}, *({"value": text} for text in long))
    ]
    with_traits(tmp_path / "out", traits, [(ids[1], 10, text) for text in long])
    shown, file = report(tmp_path / "out"), tmp_path / "out/report.html"
    assert len(shown.all("script")) == 2 and not shown.all("img") and "\x1b" not in file.read_text("utf-8")
    assert all(f"flagged as {text}" in shown.text for text in (HOSTILE[0], HOSTILE[2], "{{ 7 * 7 }}"))

    monkeypatch.setattr(page, "MAX_BYTES", limit := file.stat().st_size - 1)
    assert 0 < len(report(tmp_path / "out").all("article")) < len(shown.all("article"))
    assert file.stat().st_size < limit
