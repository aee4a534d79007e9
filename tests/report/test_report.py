import base64
import hashlib
import json
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphs import random_matrix, stored, stored_matrix
from written import Page, row_of, written

import densecut_spark as dc
from densecut_spark.cli.main import main
from densecut_spark.methods import kind_of
from densecut_spark.report import sample, subjects
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import write_part

HOSTILE = ["<script>alert(1)</script>", "\x1b]0;x\x07\x1b[31m", '"><img src=//x>', "{{ 7 * 7 }}`a`\u202e"]


def report(out, *options):
    assert main(["report", str(out), *map(str, options)]) == 0
    return Page((out / "report.html").read_text(encoding="utf-8"))


@pytest.fixture
def pair(tmp_path):
    """A result with one pair: 0, 1, 2 against 3, 4, with an edge within a side and one that leaves."""
    graph = stored(
        tmp_path / "graph", [0, 0, 1, 1, 2, 2, 0, 4], [3, 4, 3, 4, 3, 4, 1, 5], [9, 8, 7, 6, 5, 4, 1, 2]
    )
    cluster = {"left": [0, 1, 2], "right": [3, 4], "score": 4 / 82, "volume": 82, "cut": 2, "best_seed": 0}
    written(tmp_path / "out", graph, [cluster])
    return tmp_path / "out"


def test_the_report_gives_the_figures(pair):
    page = report(pair)
    for words in (
        "1 dense pair among 6 vertices",
        "83.3% coverage",
        "12.3 KB",
        "sweep 2.5 s",
        "Score against size",
    ):
        assert words in page.text
    assert "95.1% across 2.4% within a side 2.4% outside" in page.text
    assert "What to change This sweep recorded no evidence" in page.text
    assert "report.html" in dc.open_result(pair).manifest["contents"]


def test_the_page_asks_for_nothing_and_may_run_only_its_own_script(pair):
    page, source = report(pair), (pair / "report.html").read_text(encoding="utf-8")
    links = [value for _, given in page.elements for key, value in given.items() if key in ("src", "href")]
    assert all(link.startswith(("#", "data:")) for link in links) and not re.search(r"url\(|@import", source)
    (script,) = re.findall(r"<script>(.*?)</script>", source, re.DOTALL)
    (policy,) = (meta["content"] for meta in page.all("meta") if "http-equiv" in meta)
    assert "default-src 'none'" in policy
    assert base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() in policy


@pytest.mark.parametrize("method", [dc.Bipartite(), dc.PageRank(size=2)], ids=repr)
@pytest.mark.parametrize("as_names", [False, True])
def test_hostile_ids_and_names_stay_text(tmp_path, capsys, method, as_names):
    ids, options = HOSTILE, []
    if as_names:
        ids, options = list("abcd"), ["--names", str(tmp_path / "names.parquet")]
        pq.write_table(pa.table({"vertex": ids, "name": HOSTILE}), options[1])
    graph = stored(tmp_path / "graph", [ids[0], ids[0], ids[1], ids[1]], [ids[2], ids[3], ids[2], ids[3]])
    sides = {"left": ids[:2], "right": ids[2:]} if kind_of(method).shape.sided else {"members": ids}
    written(tmp_path / "out", graph, [sides | {"best_seed": ids[1]}], kind_of(method).name, warnings=HOSTILE)
    pages = [report(tmp_path / "out", *options), Page(dc.open_result(tmp_path / "out")._repr_html_())]
    for plot in ("plot.html", "plot.svg"):
        assert (
            main(
                [
                    "query",
                    graph.path,
                    "--seed",
                    ids[0],
                    "--size",
                    "4",
                    "--plot",
                    str(tmp_path / plot),
                    *options,
                ]
            )
            == 0
        )
        pages.append(Page((tmp_path / plot).read_text(encoding="utf-8")))
    ElementTree.parse(tmp_path / "plot.svg")
    assert main(["info", str(tmp_path / "out")]) == 0

    assert [len(page.all("script")) for page in pages] == [2, 0, 2, 0]
    assert not any(page.all("img") for page in pages)
    for text in (capsys.readouterr().out, *(page.text for page in pages)):
        assert HOSTILE[0] in text and r"\x1b]0;x\x07\x1b[31m" in text and "{{ 7 * 7 }}" in text
        assert not re.search("[\x1b\x07\u202e]", text)


def subject_of(store, vertices):
    members = pa.table({"vertex": vertices, "side": pa.nulls(len(vertices), pa.string())})
    return subjects.subjects_of(store, {"": members}, lambda ids: {})[""]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("directed", [False, True])
def test_a_subject_has_the_edges_of_the_graph(tmp_path, directed, weighted):
    matrix = random_matrix(3, size=300, density=0.1, weighted=weighted, directed=directed)
    store = stored_matrix(tmp_path, matrix, directed=directed, shards=7)._store
    subject = subject_of(store, [*range(294, -1, -7), 999])  # the last has no edge
    drawn, (src, dst, weights) = np.zeros((44, 44)), subject.network.edges
    drawn[src, dst] = weights
    wanted = np.pad(matrix[::7, ::7], (0, 1))
    np.testing.assert_allclose(drawn, wanted if directed else np.triu(wanted))
    assert subject.ids == [*range(0, 300, 7), 999] and subject.network.whole


def test_a_hub_too_long_to_read_keeps_its_edges(tmp_path):
    store = stored(tmp_path, [0] * 400, range(1, 401), shards=3)._store
    before = store.fetcher.bytes_fetched
    assert subject_of(store, [0, 1, 2, 3]).network.degrees.tolist() == [3, 1, 1, 1]
    assert store.fetcher.bytes_fetched - before < 400 * 8


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_ENTRIES"])
def test_a_cluster_too_large_to_read_shows_its_hub_and_claims_no_form(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(subjects, limit, 40)
    store = stored(tmp_path, [401] * 815, [leaf for leaf in range(816) if leaf != 401])._store
    network = subject_of(store, range(816)).network
    assert network.leading[0] == 401 and 30 < len(network.edges.src) <= 40
    assert not network.whole and network.form is None


def test_a_large_result_is_sampled_and_the_page_stays_small(tmp_path, monkeypatch):
    monkeypatch.setattr(sample, "MAX_ROWS", 1500)
    monkeypatch.setattr(sample, "MAX_FILES", 3)
    names = [f"{vertex:03}" + "<&>" * 2000 for vertex in range(60)]
    src, dst = np.triu_indices(60, 1)
    graph = stored(tmp_path / "graph", [names[at] for at in src], [names[at] for at in dst], 1.0 + src)
    best = [{"members": names[at : at + 30], "score": 0.01, "best_seed": names[at]} for at in range(10)]
    rest = [{"members": [str(at)], "score": 0.1 + at / 1e5, "best_seed": names[0]} for at in range(6000)]
    ids = written(tmp_path / "out", graph, best + rest, "pagerank", parts=6)
    page = report(tmp_path / "out")
    assert "Drawn from 1,500 of" in page.text and "The best 200 of 6,010" in page.text
    assert all(cluster in page.text for cluster in ids[:10])
    assert (tmp_path / "out" / "report.html").stat().st_size < 2_500_000


@pytest.mark.parametrize(
    ("manifest", "advice"),
    [
        (
            {"statuses": {"above_max_score": 100}, "best_score": 0.6234},
            "densecut aggregate OUT --max-score 0.63",
        ),
        ({"statuses": {"work_limit": 70, "ok": 30}}, "70% of the runs stopped at the work limit"),
        ({"statuses": {"no_cluster": 100}}, "Raise --size or --max-volume"),
        ({"statuses": {"unknown_vertex": 100}}, "100 runs had a seed that is not in the graph"),
    ],
)
def test_a_bad_run_is_told_what_to_change(tmp_path, manifest, advice):
    written(tmp_path / "out", stored(tmp_path / "graph", [1], [2]), [], **manifest)
    assert advice in report(tmp_path / "out").text
    assert advice in Page(dc.open_result(tmp_path / "out")._repr_html_()).text


def test_detect_shows_score_against_size_and_the_energies_that_compare(tmp_path):
    graph = stored_matrix(tmp_path / "graph", random_matrix(0))
    sets = [{"members": range(size), "score": 1 / size} for size in (4, 8, 16)]
    written(tmp_path / "out", graph, sets, "escape", command="detect")
    steps = {"step": [0, 1, 2, 0, 1], "epsilon": [9, 1, 1, 9, 1], "energy": [900.0, 2, 3, 800, 1]}
    write_part(
        Location.of(tmp_path / "out/energy"), 0, pa.table(steps | {"chosen": [True] * 3 + [False] * 2})
    )
    page = report(tmp_path / "out")
    assert "4 members, score 0.25 8 members, score 0.125 16 members, score 0.0625" in page.text
    _, lost, won = ([*dict.fromkeys(line["points"].split())] for line in page.all("polyline"))
    heights = [-float(point.split(",")[1]) for point in lost + won]
    assert len(heights) == 3 and heights == sorted(heights)


def test_names_come_from_text_and_a_bad_file_leaves_the_report_alone(pair, tmp_path, capsys):
    (tmp_path / "names.csv").write_text('id,name\n0,"Zoë, the first"\n3,東京\n99,nobody\n', encoding="utf-8")
    page = report(pair, "--names", tmp_path / "names.csv")
    (card,) = page.cards.values()
    assert card["members"] == [("0", "Zoë, the first"), ("1", ""), ("2", ""), ("3", "東京"), ("4", "")]
    before = (pair / "report.html").read_bytes()
    (tmp_path / "bad.csv").write_text("vertex,height,width\n0,1,2\n")
    for file, message in (("bad.csv", "need the columns vertex,name"), ("absent.csv", "does not exist")):
        assert main(["report", str(pair), "--names", str(tmp_path / file)]) == 2
        assert message in capsys.readouterr().err
    assert (pair / "report.html").read_bytes() == before


def test_without_its_store_a_result_still_has_a_report(pair, tmp_path, capsys):
    shutil.rmtree(tmp_path / "graph")
    assert "No cluster is drawn" in report(pair).text
    assert "does not exist" in capsys.readouterr().err


@pytest.mark.parametrize("file", ["out/members/part-00000.parquet", "graph/shards/00000.both"])
def test_damage_is_named(pair, tmp_path, capsys, file):
    content = (tmp_path / file).read_bytes()
    (tmp_path / file).write_bytes(content[:200] + bytes(len(content) - 200))
    assert main(["report", str(pair)]) == 2
    assert "is damaged" in capsys.readouterr().err


def test_a_queried_cluster_is_drawn_as_in_a_report_and_as_plain_svg(tmp_path, capsys):
    graph = stored_matrix(tmp_path / "graph", random_matrix(1, directed=True), directed=True)
    written(tmp_path / "out", graph, [row_of(dc.cluster(graph, 4, dc.Directed(size=6)))], "directed")
    query = ["query", graph.path, "--seed", "4", "--size", "6", "--json", "--plot"]
    assert main([*query, str(tmp_path / "plot.svg")]) == 0
    assert json.loads(capsys.readouterr().out)["plot"] == str(tmp_path / "plot.svg")
    plot = Page((tmp_path / "plot.svg").read_text(encoding="utf-8"))
    assert main([*query, str(tmp_path / "plot.html")]) == 0
    (card,), (listed,) = (
        Page((tmp_path / "plot.html").read_text("utf-8")).cards.values(),
        report(tmp_path / "out").cards.values(),
    )
    assert all(card[key] == listed[key] for key in ("members", "kinds", "edges"))
    edges = dc.open_result(tmp_path / "out").edges(listed["id"])
    assert sorted(re.findall(r"(\d+) – (\d+):", plot.text)) == sorted(
        zip(*(edges[end].map(str) for end in ("src", "dst")), strict=True)
    )
    assert "Senders" in plot.text
    assert main([*query, str(tmp_path / "plot.gif")]) == 2
    assert ".svg or .html" in capsys.readouterr().err


def test_a_plain_query_loads_no_report_and_a_report_no_spark(pair, tmp_path):
    script = f"""
import sys
from densecut_spark.cli.main import main
assert main(["query", {str(tmp_path / "graph")!r}, "--seed", "0"]) == 0
assert not {{"jinja2", "densecut_spark.report.page"}} & sys.modules.keys()
assert main(["report", {str(pair)!r}]) == 0
import densecut_spark as dc
result = dc.open_result({str(pair)!r})
assert "3 × 2 members" in repr(result.show(result.to_pandas("clusters").cluster_id[0]))
assert "pyspark" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_a_table_is_read_without_spark_and_a_wrong_name_is_told(pair):
    result = dc.open_result(pair)
    assert result.to_pandas("members").equals(pq.read_table(pair / "members").to_pandas())
    with pytest.raises(dc.InputError, match=r"no table `finding`\. It holds clusters, members\."):
        result.to_pandas("finding")
    for wrong, message in ((1, "which is text, not by 1"), ("0" * 16, "has no cluster '0000")):
        with pytest.raises(dc.InputError, match=message):
            result.show(wrong)


@pytest.mark.parametrize(
    ("method", "options", "advice"),
    [
        (None, {"size": 5}, "dc.Bipartite(size=5)"),
        (None, {"min_size": 5}, "dc.Auto(min_size=5)"),
        (dc.PageRank(), {"size": 5}, "dc.PageRank(size=5)"),
        (dc.PageRank(), {"p": 3}, "dc.PNorm(p=3)"),
    ],
)
def test_an_option_of_the_method_is_told_where_it_belongs(tmp_path, method, options, advice):
    with pytest.raises(dc.InputError, match=re.escape(f"dc.sweep(graph, out, {advice})")):
        dc.sweep(tmp_path / "graph", tmp_path / "out", method, **options)


def test_spark_fetches_the_communities_of_other_levels_of_a_large_result(
    tmp_path, monkeypatch, here, request
):
    out = shutil.copytree(request.config.rootpath / "tests/fixtures/levels-v2", tmp_path / "out")
    scanned = report(out).source
    monkeypatch.setattr(sample, "SCANNED_BYTES", 0)
    monkeypatch.delattr(sample, "all_rows_of")
    assert report(out).source == scanned
