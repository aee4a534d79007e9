"""What the summary and the report say of findings."""

import shutil

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphs import random_matrix, stored, stored_matrix, with_signs
from report.browsing import check_links
from report.test_report import HOSTILE, report
from written import Page, written

import densecut_spark as dc
from densecut_spark.report import listing, page, sample
from densecut_spark.steps.diff.changes import SCHEMA
from densecut_spark.steps.diff.matching import KINDS
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import write_part

LEFT, RIGHT = [0, 1, 2], [3, 4]


@pytest.fixture
def graph(tmp_path):
    """0, 1, 2 against 3, 4, less one edge and with one within a side; and a cycle from 10 to 13."""
    src, dst = [0, 0, 1, 1, 2, 0, 4, 10, 11, 12, 13], [3, 4, 3, 4, 3, 1, 10, 11, 12, 13, 10]
    return stored(tmp_path / "graph", src, dst)


@pytest.fixture
def out(tmp_path, graph):
    """The first finding has the worst score, so its members come last."""
    first = {"left": LEFT, "right": RIGHT, "rank": 1, "score": 0.3, "observed": 5.0, "expected": 0.0123}
    first["strength"] = {0: 2 / 3, 1: 2 / 3, 2: 1.0, 3: 1.0, 4: 0.5}
    second = {"left": [10, 12], "right": [11, 13], "rank": 2, "score": 0.2}
    written(tmp_path / "out", graph, [first, second, {"left": [10], "right": [11], "score": 0.1}], parts=2)
    return tmp_path / "out"


def test_everything_leads_with_the_findings(out):
    result, headline = dc.open_result(out), "2 dense pairs stand out among 9 vertices"
    assert repr(result).startswith(headline) and "Best clusters" not in repr(result)
    for text in (" ".join(repr(result).split()), Page(result._repr_html_()).text):
        assert headline in text and "edges seen by chance evidence (bits)" in text
        assert "1 3 × 2 5 0.012 5,000" in text and "--size" not in text
    text = report(out).text
    assert "5 edges run between the two sides: 410 times the 0.012 that chance would give" in text
    assert (
        text.index(headline) < text.index("No. 1: 3 × 2") < text.index("No. 2") < text.index("The whole run")
    )


def test_the_plot_has_a_square_for_each_edge_and_the_busiest_come_first(reader, out):
    report(out)
    check_links(reader, out)
    reader.open_each(reader.all("#ranking a", "hash")[:1])
    assert reader.all("dialog .members tr") == [
        *("Left: 3EdgesStrength", "0367%", "1367%", "21100%"),
        *("Right: 2EdgesStrength", "33100%", "4250%"),
    ]
    fills = reader.all("dialog .edge", "getAttribute('fill') + each.textContent")
    assert len(fills) == 12 and [each for each in fills if "#c2344d" in each] == ["#c2344d0 – 1: 1 edge"] * 2


def test_a_directed_pair_is_senders_against_receivers(reader, tmp_path):
    """2 is on both sides."""
    graph = stored(tmp_path / "graph", [0, 0, 1, 1, 2, 4], [3, 4, 3, 4, 3, 2], [9] * 5 + [1], directed=True)
    flow = {"left": LEFT, "right": [2, *RIGHT], "rank": 1}
    written(tmp_path / "out", graph, [flow], "directed")
    assert "total weight 64 run from the senders to the receivers" in report(tmp_path / "out").text
    (card,) = check_links(reader, tmp_path / "out").values()
    assert len(card["edges"]) == 5 and "Not drawn: 1 edge" in card["text"]


def test_a_large_finding_shares_rows_and_in_a_full_page_is_drawn_in_part(reader, tmp_path, monkeypatch):
    src, dst = np.nonzero(np.random.default_rng(0).random((300, 300)) < 0.3)
    ring = {"left": range(300), "right": range(300, 600), "rank": 1}
    written(tmp_path / "out", stored(tmp_path / "graph", src, dst + 300), [ring])
    size = len(report(tmp_path / "out").source.encode())
    (card,) = check_links(reader, tmp_path / "out").values()
    assert "Members share rows" in card["text"]

    monkeypatch.setattr(page, "MAX_BYTES", size - 10_000)
    ((link, card),) = report(tmp_path / "out").cards.items()
    ends = np.divmod(np.cumsum(card["edges"]), 600)
    drawn = np.isin(src, ends[0]) & np.isin(dst + 300, ends[1])
    assert np.array_equal(ends, [src[drawn], dst[drawn] + 300]) and len(card["members"]) == 600
    reader.load(tmp_path / "out/report.html")
    assert f"This is a part of it: {drawn.sum():,} edges" in reader.open_each([link])[0]["text"]


def test_spark_fetches_the_members_of_a_large_result(out, monkeypatch, spark):
    scanned = report(out).source
    monkeypatch.setattr(sample, "SCANNED_BYTES", 0)
    monkeypatch.delattr(sample, "all_rows_of")
    assert report(out).source == scanned


def test_many_findings_with_long_hostile_ids_give_a_small_and_safe_page(tmp_path):
    ids = [f"{HOSTILE[at % 4]}</script>{at}" + "<&>" * 300 for at in range(1400)]
    groups = [{"members": ids[2 * at : 2 * at + 2], "rank": at + 1, "best_seed": ids[0]} for at in range(700)]
    written(tmp_path / "out", stored(tmp_path / "graph", ids[::2], ids[1::2]), groups, "pagerank", parts=3)
    pq.write_table(pa.table({"vertex": ids[:1], "name": ["<img src=x>"]}), tmp_path / "names.parquet")
    shown = report(tmp_path / "out", "--names", tmp_path / "names.parquet")
    assert len(shown.all("script")) == 2 and not shown.all("img") and "<img src=x>" in shown.text
    assert len(shown.cards) == 700 and "676 more" in repr(dc.open_result(tmp_path / "out"))
    assert (tmp_path / "out/report.html").stat().st_size < 3_000_000


def test_without_the_store_the_members_are_still_listed(reader, out, tmp_path):
    shutil.rmtree(tmp_path / "graph")
    assert "No finding is drawn" in report(out).text
    reader.load(out / "report.html")
    card = reader.open_each(reader.every_link())[0]
    assert card["sides"][1] == [["3", "100%"], ["4", "50%"]] and "its graph store is gone" in card["text"]


@pytest.mark.parametrize(
    ("best", "settings", "advice"),
    [
        (
            -14.0,
            {},
            ["No dense pair stands out", "rules out chance", "-14.0 bits", "Bits measure", "--method auto"],
        ),
        (6.5, {}, ["a finding needs 10", "--min-evidence 6"]),
        (80.0, {"min_size": 50}, ["80 bits", "--min-size 50"]),
        (-3.0, {"size": None}, ["sizes around 100", "--size auto"]),
        (-3.0, {"size": 20}, ["sizes that you gave", "--size auto"]),
        (None, None, ["recorded no evidence", "Sweep again"]),
    ],
)
def test_with_no_finding_all_say_what_to_try(tmp_path, graph, best, settings, advice):
    manifest = {} if settings is None else {"findings": 0, "best_evidence": best, "settings": settings}
    written(tmp_path / "out", graph, [], **manifest)
    result = dc.open_result(tmp_path / "out")
    for text in (repr(result), Page(result._repr_html_()).text, report(tmp_path / "out").text):
        assert all(words in text for words in advice), text


def test_a_new_finding_gets_a_card_whatever_its_rank(tmp_path, graph, monkeypatch):
    monkeypatch.setattr(listing, "MAX_CLUSTERS", 2)
    pairs = [{"left": [left], "right": [3], "rank": left + 1} for left in LEFT]
    kinds = ["same", "same", "new"]
    summary = {
        "old": "gone",
        "match_jaccard": 0.3,
        "old_table": "findings",
        "new_table": "findings",
        "old_clusters": 2,
        "new_clusters": 3,
    }
    summary["kinds"] = {kind: kinds.count(kind) for kind in KINDS}
    ids = written(tmp_path / "out", graph, pairs, changes=summary)
    rows = [{"new_id": ids[at], "kind": kinds[at], "new_rank": at + 1} for at in range(3)]
    write_part(Location.of(tmp_path / "out/changes"), 0, pa.Table.from_pylist(rows, SCHEMA))
    shown = report(tmp_path / "out")
    assert [(card["rank"], card["change"]) for card in shown.cards.values() if card["members"]] == [
        (3, "new"),
        (1, "same"),
    ]
    assert shown.links == [f"#c{ids[2]}"]


@pytest.mark.parametrize("method", [dc.Bipartite, dc.PageRank, dc.Signed])
def test_the_tables_count_the_inner_edges_and_their_weight(here, tmp_path, method):
    matrix = random_matrix(2, size=60, density=0.15, weighted=True)
    matrix = with_signs(matrix, 2) if method is dc.Signed else matrix
    graph = stored_matrix(tmp_path / "graph", matrix)
    result = dc.sweep(graph, tmp_path / "out", method(size=12, max_score=1), seeds=[0, 1, 2, 3])
    clusters, members = result.to_pandas("clusters"), result.to_pandas("members").groupby("cluster_id").vertex
    assert len(clusters)
    for row in clusters.itertuples():
        own = members.get_group(row.cluster_id)
        inner = abs(np.triu(matrix)[np.ix_(own, own)])
        assert (row.inner_edges, row.inner_weight) == pytest.approx((np.count_nonzero(inner), inner.sum()))
