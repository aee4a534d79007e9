"""What the report says of traits, flagged members and leads."""

import pytest
from graphs import stored, stored_two_mode
from report.test_report import HOSTILE, report
from written import with_traits, written

from densecut_spark.report import listing, page, sample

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


def test_a_card_says_what_the_members_share(tmp_path):
    ids = chains(tmp_path, sections=SECTIONS)
    signup = {"attribute": "signup", "value": "2021-03-04", "members": 31, "known": 34}
    with_traits(tmp_path / "out", [signup | {"cluster_id": ids[rank]} for rank in (2, 40)])
    shown = report(tmp_path / "out")
    assert {
        card["rank"]: card["traits"][0]["sentence"] for card in shown.cards.values() if card["traits"]
    } == {
        2: "31 of 34 have signup 2021-03-04; 0.2% overall",
        40: "31 of 34 have signup 2021-03-04; 0.2% in No. 1",
    }
    assert "Where to start" not in shown.text and not any("leads" in card for card in shown.cards.values())


def test_attributes_that_gave_no_trait_are_mentioned(tmp_path):
    chains(tmp_path)
    with_traits(tmp_path / "out", [])
    assert (
        "No finding has a trait: in none do the members share a value of colour"
        in report(tmp_path / "out").text
    )


@pytest.mark.parametrize("manifest", [{}, {"sections": SECTIONS}], ids=["flat", "nested"])
def test_a_finding_with_flagged_members_is_shown_whatever_its_rank(tmp_path, monkeypatch, manifest):
    monkeypatch.setattr(listing, "MAX_CLUSTERS", 6)
    ids = chains(tmp_path, top=[], **manifest)
    bits = {30: 9.0, 35: 2.0, 20: -3.0, 25: 5.0, 38: -9.0}
    known = {"attribute": "known", "members": 2, "known": 5}
    traits = [known | {"cluster_id": ids[rank], "bits": bits[rank]} for rank in bits]
    traits[3]["overall"] = 0.5
    traits.append(known | {"cluster_id": ids[33], "attribute": "year", "value": "2009", "bits": 99.0})
    with_traits(
        tmp_path / "out", traits, [(ids[rank], 10 * rank + at, "known") for rank in bits for at in (0, 3)]
    )

    shown = report(tmp_path / "out")
    cards = {card["rank"]: card for card in shown.cards.values()}
    assert list(cards) == [30, 35, 20, 38, 25, 33]
    for words in (
        "5 findings have a member who is flagged as known",
        "No. 30 5 members 2 of 5 are flagged as known; 0.2% overall 3 leads No. 35",
        "3 leads, without a flag: 301, 302, 304",
    ):
        assert words in shown.text
    assert cards[20]["standings"] == ["flagged as known", "lead", "lead", "flagged as known", "lead"]


def test_where_to_start_has_a_group_once_and_no_pick_without_a_lead(tmp_path):
    groups = [range(10), range(4), range(5, 10), range(20, 22), range(9, 15)]
    graph = stored(tmp_path / "graph", range(30), range(1, 31))
    rows = [{"members": group, "rank": rank} for rank, group in enumerate(groups, 1)]
    ids, known = written(tmp_path / "out", graph, rows, "pagerank"), {0, 1, 8, 9, 20, 21}
    traits, flagged = [], []
    for at, (cluster, group) in enumerate(zip(ids, groups, strict=True)):
        own = known.intersection(group)
        traits.append(
            {
                "cluster_id": cluster,
                "attribute": "known",
                "members": len(own),
                "known": len(group),
                "bits": 50.0 - at,
            }
        )
        flagged += [(cluster, vertex, "known") for vertex in own]
    with_traits(tmp_path / "out", traits, flagged)
    assert report(tmp_path / "out").links == [f"#c{ids[0]}", f"#c{ids[4]}"]


def test_in_a_two_mode_graph_the_leads_are_on_the_flags_side(tmp_path):
    graph = stored_two_mode(tmp_path / "graph", [1, 1, 2, 2, 3, 3], [1, 2] * 3)
    pair = {"right": ["src:1", "src:2", "src:3"], "left": ["dst:1", "dst:2"], "rank": 1}
    (cluster,) = written(tmp_path / "out", graph, [pair])
    trait = {"cluster_id": cluster, "attribute": "spammer", "members": 1, "known": 3, "side": "src"}
    with_traits(tmp_path / "out", [trait], [(cluster, "src:1", "spammer")])
    text = report(tmp_path / "out").text
    assert "1 of 3 on the buyer side is flagged as spammer" in text and "3 buyer × 2 shop members" in text
    assert "2 leads, without a flag: buyer 2, buyer 3 " in text


def test_leads_are_called_weak_where_flags_are_no_more_common_than_elsewhere(tmp_path):
    ids = chains(tmp_path, count=2)
    trait = {"cluster_id": ids[1], "attribute": "flagged", "members": 1, "known": 5, "overall": 0.3}
    with_traits(tmp_path / "out", [trait], [(ids[1], 11, "flagged")])
    text = report(tmp_path / "out").text
    assert "the flags point to no finding" in text
    assert "1 of 5 is flagged; 30% overall 4 leads, without a flag (weak ones" in text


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

    monkeypatch.setattr(page, "MAX_BYTES", limit := file.stat().st_size - 100)
    assert 0 < len(report(tmp_path / "out").cards) < len(shown.cards)
    assert file.stat().st_size <= limit
