"""What the summary and the report say of findings."""

import base64
import io
import json
import re
import shutil
import struct
import zlib

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphs import stored
from report.test_report import HOSTILE, report
from written import Page, written

import densecut_spark as dc
from densecut_spark.report import cards, findings, sample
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


def index_of(out):
    source = (out / "report.html").read_text("utf-8")
    return json.loads(re.search(r'<script id="index"[^>]*>(.*?)</script>', source, re.S)[1])


def pixels(image):
    """Of a PNG with a palette and no filter."""
    stream, chunks = io.BytesIO(base64.b64decode(image["href"].partition(",")[2])[8:]), {}
    while head := stream.read(8):
        chunks[head[4:]] = stream.read(int.from_bytes(head[:4]) + 4)[:-4]
    _, height = struct.unpack(">II", chunks[b"IHDR"][:8])
    return np.frombuffer(zlib.decompress(chunks[b"IDAT"]), np.uint8).reshape(height, -1)[:, 1:]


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
    assert "Left Edges Strength 0 3 67% 1 3 67% 2 1 100% Right Edges Strength 3 3 100% 4 3 50%" in text


def test_the_plot_has_a_dot_for_each_edge(out):
    within, across, back, other = ((pixels(image) > 0).tolist() for image in report(out).all("image")[:4])
    assert across == [[1, 1], [1, 1], [1, 0]] == np.transpose(back).tolist()
    assert within == [[0, 1, 0], [1, 0, 0], [0, 0, 0]] and not np.any(other)


def test_a_directed_pair_is_senders_against_receivers(tmp_path):
    graph = stored(tmp_path / "graph", [0, 0, 1, 1, 2, 4], [3, 4, 3, 4, 3, 2], [9] * 5 + [1], directed=True)
    written(tmp_path / "out", graph, [{"left": LEFT, "right": RIGHT, "rank": 1}], "directed")
    page = report(tmp_path / "out")
    assert [(pixels(image) > 0).tolist() for image in page.all("image")] == [[[1, 1], [1, 1], [1, 0]]]
    assert "total weight 64 run from the senders to the receivers" in page.text


@pytest.mark.parametrize("plotted", [2000, 400])
def test_a_large_finding_shares_rows_and_beyond_that_is_sampled(tmp_path, monkeypatch, plotted):
    monkeypatch.setattr(cards, "PLOTTED", plotted)
    src, dst = np.nonzero(np.random.default_rng(0).random((300, 300)) < 0.1)
    ring = {"left": range(300), "right": range(300, 600), "rank": 1}
    written(tmp_path / "out", stored(tmp_path / "graph", src, dst + 300), [ring])
    page = report(tmp_path / "out")
    within, across, *_ = map(pixels, page.all("image"))
    assert len(across) in (range(50, 60) if plotted == 400 else [60])
    assert (across > 0).mean() > 0.6 and not within.any() and "292 more" in page.text
    assert bool(re.search(r"a sample of 4\d\d members", page.text)) == (plotted == 400)


def test_the_search_box_says_what_it_covers(out, monkeypatch):
    assert "Searches the members of all 2 findings" in report(out).text
    assert [row[0] for row in index_of(out)["1"]] == ["3", "2", "0", "1", "4"]
    assert index_of(out)["1"][-1] == ["4", "", "R", 50]
    monkeypatch.setattr(findings, "SEARCHED", 4)
    assert "Searches the members of 1 of the 2 findings" in report(out).text and list(index_of(out)) == ["2"]


def test_spark_fetches_the_members_of_a_large_result(out, monkeypatch, spark):
    scanned = report(out).text, index_of(out)
    monkeypatch.setattr(sample, "SCANNED_BYTES", 0)
    monkeypatch.delattr(sample, "all_rows_of")
    assert (report(out).text, index_of(out)) == scanned


def test_many_findings_with_long_hostile_ids_give_a_small_and_safe_page(tmp_path):
    ids = [f"{HOSTILE[at % 4]}</script>{at}" + "<&>" * 300 for at in range(1400)]
    groups = [{"members": ids[2 * at : 2 * at + 2], "rank": at + 1, "best_seed": ids[0]} for at in range(700)]
    written(tmp_path / "out", stored(tmp_path / "graph", ids[::2], ids[1::2]), groups, "pagerank", parts=3)
    pq.write_table(pa.table({"vertex": ids[:1], "name": ["<img src=x>"]}), tmp_path / "names.parquet")
    page = report(tmp_path / "out", "--names", tmp_path / "names.parquet")
    assert len(page.all("script")) == 2 and not page.all("img") and "<img src=x>" in page.text
    assert "The first 500 of 700 findings" in page.text and "676 more" in repr(
        dc.open_result(tmp_path / "out")
    )
    assert f"members of {len(index_of(tmp_path / 'out'))} of the 700" in page.text
    assert (tmp_path / "out/report.html").stat().st_size < 3_000_000


def test_without_the_store_the_members_are_still_listed(out, tmp_path):
    shutil.rmtree(tmp_path / "graph")
    page = report(out)
    assert "No finding is drawn" in page.text and "Right Edges Strength 3 – 100%" in page.text


@pytest.mark.parametrize(
    ("best", "settings", "advice"),
    [
        (-14.0, {}, ["No dense pair stands out", "rules out chance", "-14.0 bits", "--method auto"]),
        (6.5, {}, ["a finding needs 10", "--min-evidence 6"]),
        (80.0, {"min_size": 50}, ["80 bits", "--min-size 50"]),
        (-3.0, {"size": None}, ["sizes around 100", "--size auto"]),
        (-3.0, {"size": 20}, ["scales that you gave", "--size auto"]),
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
    monkeypatch.setattr(findings, "DRAWN", 1)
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
    page = report(tmp_path / "out")
    assert [card["id"] for card in page.all("article")] == ["f1", "f3"]
    assert "No. 3: 1 × 1 members, 1,667 bits of evidence new" in page.text and "– No. 3 –" in page.text
