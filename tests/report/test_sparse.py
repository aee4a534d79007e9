"""Sparse findings: the word for their form, their picture, and their busiest members."""

import copy
import dataclasses
import pickle
import re
import shutil
import weakref
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
from graphs import stored
from report.test_report import HOSTILE, report
from written import Page, with_traits, written

import densecut_spark as dc
from densecut_spark.report import cards, findings, folding, layout, network

OUTSIDE = 10**6


def card(tmp_path, graph, flagged=()):
    """The report of a result whose one finding is all of a NetworkX graph."""
    src, dst, weights = zip(*graph.edges(data="weight", default=1), (min(graph), OUTSIDE, 1), strict=True)
    kind = {"directed": graph.is_directed(), "signed": min(weights) < 0, "shards": 3}
    store = stored(tmp_path / "graph", src, dst, weights if set(weights) != {1} else None, **kind)
    (cluster,) = written(
        tmp_path / "out", store, [{"members": list(graph), "rank": 1, "observed": 5.0}], "pagerank"
    )
    if flagged:
        trait = {"cluster_id": cluster, "attribute": "known", "members": len(flagged), "known": len(graph)}
        with_traits(tmp_path / "out", [trait], [(cluster, vertex, "known") for vertex in flagged])
    return report(tmp_path / "out")


def picture(tmp_path):
    source = (tmp_path / "out/report.html").read_text("utf-8")
    return ElementTree.fromstring(re.search("<svg.*?</svg>", source, re.S)[0])


def plus(graph, *edges):
    graph.add_edges_from(edges)
    return graph


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        (nx.star_graph(30), "A star: 0 is linked to all 30 others. The rest have no link"),
        (nx.DiGraph((leaf, 9) for leaf in range(9)), "A star: 9 receives from all 9 others"),
        (
            plus(nx.star_graph(30), (1, 2), (2, 31)),
            "Nearly a star: 0 is linked to 30 of the 31 others. The rest have 2 links",
        ),
        (nx.wheel_graph(30), "Around a hub: 0 is linked to all 29 others. The rest have 29 links"),
        (
            nx.complete_bipartite_graph(2, 20),
            "Around 2 hubs: 0 is linked to 20; 1 is linked to 20. The rest have no link",
        ),
        (
            nx.path_graph(9, nx.DiGraph).reverse(),
            "A chain: its edges run in one line from 8 to 0, all one way",
        ),
        (nx.cycle_graph(9, nx.DiGraph), "A cycle: its edges run round through all 9 members, all one way"),
        (plus(nx.path_graph(9, nx.DiGraph), (0, 8)), "all 9 members, but not all one way"),
        (nx.balanced_tree(2, 3), "A tree"),
        (nx.disjoint_union(nx.cycle_graph(5), nx.cycle_graph(5)), None),
        (nx.lollipop_graph(3, 9), None),
    ],
)
def test_a_form_is_named_only_if_it_is_true(tmp_path, graph, words):
    page = card(tmp_path, graph)
    forms = re.findall("A star|Nearly a star|Around|A chain|A cycle|A tree", page.text)
    assert (len(forms) == 1 and words in page.text) if words else not forms
    assert not page.all("image")


def test_a_dense_finding_keeps_its_adjacency_plot(tmp_path):
    assert card(tmp_path, nx.gnp_random_graph(40, 0.25, seed=0)).all("image")


def test_edges_that_were_not_read_give_no_form(tmp_path, monkeypatch):
    monkeypatch.setattr(network, "MAX_ENTRIES", 10)
    page = card(tmp_path, nx.cycle_graph(20))
    assert page.all("image") and "cycle" not in page.text.partition("The whole run")[0]


def test_each_arrow_points_from_its_source_and_has_its_weight(tmp_path):
    edges = {(at, (at + 1) % 7): 10.0 * (at + 1) for at in range(7)} | {(1, 0): 5.0}
    card(tmp_path, nx.DiGraph((*ends, {"weight": weight}) for ends, weight in edges.items()))
    svg = picture(tmp_path)
    spots = {
        int(disc[0].text.split(":")[0]): (int(disc.get("cx")), int(disc.get("cy")))
        for disc in svg.iter("circle")
    }
    drawn, widths = {}, {}
    for path in svg.iter("path"):
        src, dst, weight = map(int, re.findall(r"\d+", path[0].text))
        start, end, wing, point, _ = np.array(re.findall(r"[\d.]+", path.get("d")), float).reshape(5, 2)
        assert (tuple(start), tuple(end)) == (spots[src], spots[dst]) and (point - wing) @ (end - start) > 0
        drawn[src, dst], widths[weight] = weight, float(path.get("stroke-width"))
    assert drawn == edges and sorted(widths, key=widths.get) == sorted(widths)


def test_hostile_edges_are_dashed(tmp_path):
    card(tmp_path, nx.Graph((at, at + 1, {"weight": -1 if at == 2 else 1}) for at in range(8)))
    dashed = [path[0].text for path in picture(tmp_path).iter("path") if path.get("stroke-dasharray")]
    assert dashed == ["2 – 3: weight -1"]


def test_leaves_share_a_mark_unless_they_differ(tmp_path):
    star = nx.DiGraph([(0, leaf) for leaf in range(1, 801)] + [(leaf, 0) for leaf in range(801, 817)])
    card(tmp_path, star, flagged=[5, 6, *range(801, 808)])
    tips = {title.text for title in picture(tmp_path).iter("title") if "→" not in title.text}
    assert tips == {"0: 816 links", "798 members", "9 members", "7 members, all flagged"} | {
        f"{leaf}: 1 link, flagged" for leaf in (5, 6)
    }


def test_leaves_that_are_linked_to_each_other_are_folded_by_their_hub(tmp_path):
    text = card(tmp_path, nx.wheel_graph(817)).text
    assert "816 members with" not in text and "0 – 816 members: 816 edges" in text
    assert "Not drawn: 816 edges within the circles" in text


def test_of_a_long_chain_a_part_is_drawn(tmp_path):
    text = card(tmp_path, nx.path_graph(1000)).text
    assert "from 0 to 999" in text and f"Only the {folding.MAX_MARKS} members nearest" in text


@pytest.mark.parametrize(
    "graph", [nx.path_graph(80), nx.balanced_tree(3, 4), nx.empty_graph(3), nx.path_graph(1)]
)
def test_marks_keep_their_places_apart_and_in_the_box(graph):
    linked, radii = nx.to_numpy_array(graph, dtype=bool), np.full(len(graph), 4.0)
    points = layout.place(linked, radii, 400, 300)
    assert (points == layout.place(linked, radii, 400, 300)).all()
    assert (points >= 4 - 1e-9).all() and (points <= (396.001, 296.001)).all()
    assert (np.linalg.norm(points[:, None] - points, axis=2) + 8 * np.eye(len(graph)) >= 8).all()


@pytest.mark.parametrize("plotted", [2000, 20])
def test_a_hub_leads_the_list_though_it_is_the_weakest_and_not_in_the_sample(tmp_path, monkeypatch, plotted):
    monkeypatch.setattr(cards, "PLOTTED", plotted)
    monkeypatch.setattr(findings, "SURVEYED", 0)
    store = stored(tmp_path / "graph", [401] * 815, [leaf for leaf in range(816) if leaf != 401])
    star = {"members": range(816), "rank": 1, "strength": {401: 0.5}}
    written(tmp_path / "out", store, [star], "pagerank")
    assert "Members Edges Strength 401 815 50%" in report(tmp_path / "out").text


def test_a_cluster_draws_itself_with_the_users_own_nodes():
    nodes = [*HOSTILE, (1, 2), 3.5]
    graph = nx.Graph([*nx.utils.pairwise(nodes), (7, 8)])
    for found in (
        dc.measure(dc.as_graph(graph), nodes),
        *dc.cluster_each(graph, [3.5], dc.PageRank(volume=10)),
    ):
        page = Page(found._repr_html_())
        assert "A chain" in page.text and all(f"{node}: " in page.text for node in (HOSTILE[0], (1, 2), 3.5))
        assert not page.all("script") and not page.all("img") and "\x1b" not in page.text
    dense = dc.cluster(nx.complete_bipartite_graph(4, 4), 0)._repr_html_()
    assert "Left: 4" in Page(dense).text and ElementTree.fromstring(dense).tag.endswith("svg")


def test_a_cluster_is_still_a_plain_value_and_outlives_its_graph(tmp_path):
    graph = stored(tmp_path / "graph", [0] * 9 + [20], [*range(1, 10), 21])
    found, finder = dc.cluster(graph, 0, dc.PageRank(volume=18)), weakref.ref(graph._finder)
    assert set(vars(found)) == set(dataclasses.asdict(found))
    assert pickle.loads(pickle.dumps(found)) == copy.deepcopy(found) == found
    assert dc.cluster(graph, 99)._repr_html_() is None
    del graph
    assert finder() is None and "A star" in found._repr_html_()
    shutil.rmtree(tmp_path / "graph")
    assert found._repr_html_() is None
    stored(tmp_path / "graph", range(9), range(1, 10))
    assert found._repr_html_() is None
