"""The report's script, in headless Chromium."""

import shutil

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from graphs import stored, stored_two_mode
from report.browsing import check_links
from report.test_report import HOSTILE, report
from selenium.webdriver.common.keys import Keys
from written import with_traits, written

import densecut_spark as dc
from densecut_spark.cli.main import main
from densecut_spark.plain_text import printable
from densecut_spark.report import listing


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """No. 1 is a clique of 6, 2 a star of 12, 3 a chain of 8 and 4 a star of 20, each of its own weight."""
    home = tmp_path_factory.mktemp("page")
    shapes = [nx.complete_graph(6), nx.star_graph(11), nx.path_graph(8), nx.star_graph(19)]
    names = {"d1": HOSTILE[0], "d2": HOSTILE[2]}
    shapes = [
        nx.relabel_nodes(shape, {at: names.get(f"{letter}{at}", f"{letter}{at}") for at in shape})
        for letter, shape in zip("abcd", shapes, strict=True)
    ]
    edges = [
        (*ends, weight) for shape, weight in zip(shapes, (1, 5, 9, 2), strict=True) for ends in shape.edges
    ]
    graph = stored(home / "graph", *zip(*edges, strict=True))
    rows = [{"members": list(shape), "rank": at, "observed": 9.0} for at, shape in enumerate(shapes, 1)]
    ids = written(home / "out", graph, rows, "pagerank")
    year = {"attribute": "year", "members": 5, "known": 6}
    traits = [
        year | {"cluster_id": ids[0], "value": "2009", "bits": 15.0},
        year | {"cluster_id": ids[2], "value": HOSTILE[2], "bits": 40.0},
        {"cluster_id": ids[3], "attribute": HOSTILE[0], "members": 1, "known": 20, "bits": -2.0},
    ]
    with_traits(home / "out", traits, [(ids[3], HOSTILE[0], HOSTILE[0])])
    report(home / "out")
    return home / "out/report.html"


def ranks(reader):
    """The list beside the cards, with which the table and the cards must agree."""
    links = reader.all("#ranking a", "hash")
    assert reader.all("#table a", "hash") == reader.all("#cards h3 a", "hash") == links
    return list(map(int, reader.all("#ranking a > :first-child")))


def test_one_filter_and_one_order_serve_the_list_the_cards_and_the_table(reader, page):
    reader.load(page)
    reader.choose("shape", "star (2)")
    assert ranks(reader) == [2, 4] and reader.all("#table h2") == ["2 findings match"]
    reader.one("[name=least]").send_keys("13", Keys.ENTER)
    assert ranks(reader) == [4] and reader.all("#table h2") == ["1 finding matches"]
    reader.click("#clear")
    reader.wait("!document.querySelector('.filtered')")
    assert ranks(reader) == [1, 2, 3, 4]

    orders = {"members": [4, 2, 3, 1], "total weight": [3, 2, 4, 1], "inner edges": [4, 1, 2, 3]}
    for order, wanted in (orders | {"mean weight": [3, 2, 4, 1], "trait": [3, 1, 4, 2]}).items():
        reader.choose("order", order)
        assert ranks(reader) == wanted
    reader.click("#table [aria-sort] button")  # No. 2 has no trait, and stays last
    assert ranks(reader) == [4, 1, 3, 2]
    reader.choose("attribute", "year (2)")
    assert ranks(reader) == [1, 3]
    reader.choose("value", f"{HOSTILE[2]} (1)")
    assert ranks(reader) == [3]
    reader.click(".start a")  # the filter hides that finding
    assert reader.opened().startswith("No. 4: 20 members")
    assert reader.all("dialog .members .badge").count("lead") == 19


def test_a_filter_brings_its_results_into_view(reader, page):
    reader.load(page)
    reader.value("document.querySelector('#cards article:last-child').scrollIntoView()")
    reader.one("[name=most]").send_keys("9")
    assert 0 <= reader.value("document.querySelector('#cards article').getBoundingClientRect().top") < 450


def test_the_search_is_definite_and_opens_its_hit_whatever_the_filter(reader, page):
    reader.load(page)
    reader.choose("shape", "chain (1)")
    reader.one("#search").send_keys("B1")
    assert reader.all("#hits b") == ["b1", "b10", "b11"]
    reader.one("#search").send_keys(Keys.ENTER)
    assert reader.opened().startswith("No. 2: ") and reader.all("dialog tr.marked", "title") == ["b1"]
    assert "b1, 1 link" in reader.all("dialog .mark > title")
    reader.browser.back()
    reader.wait("!document.querySelector('dialog[open]')")
    reader.one("#search").send_keys("x", Keys.ENTER)
    assert reader.all("#hits") == ["“B1x” is in no finding."] and not reader.all("dialog[open]")

    reader.one("#search").send_keys(Keys.BACKSPACE * 3, "<script")
    for _ in range(2):  # a card that was closed opens again
        reader.click("#hits a")
        assert reader.opened().startswith("No. 4: ")
        assert reader.all("dialog tr.marked td")[0] == f"{HOSTILE[0]} flagged as {HOSTILE[0]}"
        reader.click("dialog button")
        reader.wait("location.hash === ''")


def test_every_link_opens_what_the_tables_say(reader, page):
    assert len(check_links(reader, page.parent)) == 4


def test_a_page_that_lacks_findings_says_so(reader, page, tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "MAX_MEMBERS", 30)
    report(out := shutil.copytree(page.parent, tmp_path / "out"))
    reader.load(out / "report.html")
    assert "members of 3 of the 4 findings. The page has no room" in reader.one("nav .note").text
    reader.one("#search").send_keys("d5")
    assert reader.all("#hits") == ["“d5” is in none of the 3 findings that are searched here."]
    (card,) = reader.open_each(reader.all("#ranking a", "hash")[3:])
    assert f'no room for its members. In Python, dc.open_result(OUT).show("{card["id"]}")' in card["text"]


def ring(name, senders, receivers, weight=10.0):
    return [(f"{name}-s{src}", f"{name}-r{dst}", weight + src) for src in senders for dst in range(receivers)]


def test_two_nights_with_a_new_ring_of_low_rank_and_a_gone_one(reader, here, tmp_path):
    rng = np.random.default_rng(0)
    usual = [(f"v{src}", f"v{dst}", 10.0) for src, dst in rng.integers(0, 900, (1500, 2)) if src != dst]
    usual += [edge for at in range(26) for edge in ring(f"usual{at}", range(7), 7)]
    nights = {
        "old": usual + ring("gone", range(8), 6) + ring("grown", range(9), 8),
        "new": usual + ring("new", range(5), 5, 900.0) + ring("grown", range(1, 11), 8),
    }
    for name, edges in nights.items():
        graph = stored(tmp_path / f"{name}-graph", *zip(*edges, strict=True), directed=True)
        previous = tmp_path / "old" if name == "new" else None
        result = dc.sweep(graph, tmp_path / name, dc.Directed(size="auto"), previous=previous)
    findings = result.to_pandas("findings").set_index("cluster_id")
    changes = result.to_pandas("changes").set_index("kind")
    new, gone, grown = changes.new_id["new"], changes.old_id["gone"], changes.new_id["changed"]
    assert findings["rank"][new] == len(findings) == 28
    for cluster in (new, grown):
        edges = result.edges(cluster)
        assert list(findings.loc[cluster, ["inner_edges", "inner_weight"]]) == [
            len(edges),
            edges.weight.sum(),
        ]

    seen = check_links(reader, tmp_path / "new", tmp_path / "old")
    assert set(seen) == {f"#c{each}" for each in findings.index} | {
        f"#b{gone}",
        f"#b{changes.old_id['changed']}",
    }
    assert (seen[f"#c{grown}"]["joined"], seen[f"#c{grown}"]["left"]) == (
        ["grown-s10", "grown-s9"],
        ["grown-s0"],
    )

    dc.diff(tmp_path / "old", result, tmp_path / "diff")
    for folder in ("new", "diff"):
        reader.load(tmp_path / folder / "report.html")
        for kind, link in {"new": f"#c{new}", "gone": f"#b{gone}", "changed": f"#c{grown}"}.items():
            reader.choose("change", f"{kind} (1)")
            assert reader.all("#ranking a", "hash") == [link]
    reader.choose("change", "any")
    reader.choose("order", "mean weight")
    assert reader.all("#ranking a", "hash")[0] == f"#c{new}"

    shutil.rmtree(tmp_path / "old")
    report(tmp_path / "new")
    reader.load(tmp_path / "new/report.html")
    assert "Who joined and who left is not known" in reader.open_each([f"#c{grown}"])[0]["text"]


def test_communities_of_every_level_open_also_on_a_phone(reader, tmp_path, request):
    out = shutil.copytree(request.config.rootpath / "tests/fixtures/levels-v2", tmp_path / "out")
    report(out)
    reader.load(out / "report.html", width=375)
    assert max(reader.all(".histogram .bar i", "offsetWidth")) > 40
    assert reader.value("document.documentElement.scrollWidth") <= 375
    wanted = pd.read_parquet(out / "levels").explode("path").groupby("path").vertex.agg(set)
    links = reader.every_link()
    seen = {card["id"]: {int(row[0]) for row in card["sides"][0]} for card in reader.open_each(links)}
    assert seen == wanted.to_dict() and len(seen) > dc.open_result(out).manifest["clusters"]
    assert all(dc.open_result(out).show(cluster).card["size"] == len(seen[cluster]) for cluster in seen)


def test_hostile_ids_values_and_columns_stay_text_in_a_page_and_a_notebook(reader, tmp_path):
    ids = [*HOSTILE, "</script><img src=x onerror=alert(1)>", "__proto__"]
    dense, sparse = [(src, dst) for src in ids for dst in ids[:4]], [(ids[4] + "!", dst + "!") for dst in ids]
    graph = stored_two_mode(
        tmp_path / "graph", *zip(*dense, *sparse, strict=True), columns=["<img src=x>", "<b>"]
    )
    pairs = [
        {"left": sorted({f"src:{src}" for src, _ in own}), "right": sorted({f"dst:{dst}" for _, dst in own})}
        for own in (dense, sparse)
    ]
    clusters = written(tmp_path / "out", graph, [pair | {"rank": at} for at, pair in enumerate(pairs, 1)])
    trait = {"attribute": HOSTILE[2], "value": HOSTILE[0], "members": 2, "known": 4, "side": "src"}
    with_traits(tmp_path / "out", [trait | {"cluster_id": cluster} for cluster in clusters])
    assert "two kinds of vertex: 7 of the column <img src=x> , and 10 of <b>" in report(tmp_path / "out").text
    reader.load(tmp_path / "out/report.html")
    grid, star = reader.open_each([f"#c{cluster}" for cluster in clusters])
    assert "6 <img src=x> × 4 <b> members" in grid["text"] and "<b>: 4" in grid["text"] and star["marks"]
    for card in (grid, star):
        assert all(printable(text) in card["text"] for text in ids)
        assert f"on the <img src=x> side have {HOSTILE[2]} {HOSTILE[0]}" in card["text"]
    assert not reader.all("img, u, article b") and len(reader.all("script")) == 2

    (tmp_path / "cell.html").write_text(
        '<meta charset="utf-8"><link rel="icon" href="data:,">'
        + dc.open_result(tmp_path / "out").show(clusters[1])._repr_html_(),
        "utf-8",
    )
    reader.load(tmp_path / "cell.html")
    assert not reader.all("img, script")
    reader.browser.switch_to.frame(0)
    reader.wait("document.querySelector('.ready')")
    assert reader.all(".mark > title") == star["marks"] and not reader.all("img")
    reader.browser.switch_to.default_content()


@pytest.mark.long
def test_every_finding_of_sybils_opens(reader, spark, data, tmp_path):
    run = ["run", data / "sybils/edges.parquet", tmp_path, "--src", "src", "--dst", "dst", "--directed"]
    assert main(list(map(str, run))) == 0
    assert len(check_links(reader, tmp_path)) == dc.open_result(tmp_path).manifest["findings"]


def test_hostile_shared_values_stay_text(reader, tmp_path):
    records = pd.DataFrame({"<i>who": range(8), "<img src=y>": ["<u>value"] * 4 + ["other"] * 4})
    found = dc.cluster(dc.as_graph(records, id=1, link=[2]), 0)
    (tmp_path / "cell.html").write_text('<link rel="icon" href="data:,">' + found._repr_html_(), "utf-8")
    reader.load(tmp_path / "cell.html")
    reader.browser.switch_to.frame(0)
    reader.wait("document.querySelector('.ready')")
    text = reader.browser.execute_script("return document.querySelector('article').textContent")
    assert "4 <i>whos share 1 <img src=y>." in text and "<img src=y><u>value44" in text
    assert not reader.all("img, u")
    reader.browser.switch_to.default_content()
