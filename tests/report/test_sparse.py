"""Sparse findings: the word for their form, their picture, and their busiest members."""

import copy
import dataclasses
import pickle
import re
import shutil
import weakref

import networkx as nx
import numpy as np
import pytest
from graphs import stored
from report.test_report import HOSTILE, report
from written import Page, with_traits, written

import densecut_spark as dc
from densecut_spark.plain_text import printable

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


@pytest.fixture
def drawn(reader, tmp_path):
    """Opens the `card` of a graph in the browser, and returns what it shows."""

    def draw(graph, flagged=()):
        links = list(card(tmp_path, graph, flagged).cards)
        reader.load(tmp_path / "out/report.html")
        return reader.open_each(links)[0]

    return draw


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
    assert all(each["sparse"] for each in page.cards.values())


def test_a_dense_finding_keeps_its_adjacency_plot(drawn):
    assert "Each square is an edge" in drawn(nx.gnp_random_graph(40, 0.25, seed=0))["text"]


def numbers(text):
    return np.array(re.findall(r"-?[\d.]+(?:e-\d+)?", text), float)


def spots(reader):
    return np.array([numbers(each) for each in reader.all("dialog .mark", "getAttribute('transform')")])


def test_each_arrow_points_from_its_source_and_has_its_weight(drawn, reader):
    edges = {(at, (at + 1) % 7): 10.0 * (at + 1) for at in range(7)} | {(1, 0): 5.0}
    seen = drawn(nx.DiGraph((*ends, {"weight": weight}) for ends, weight in edges.items()))
    points, found, widths = spots(reader), {}, {}
    assert seen["marks"] == [f"{at}, 2 links" for at in range(7)]
    paths = (reader.all("dialog .edge", f"getAttribute('{name}')") for name in ("d", "stroke-width"))
    for told, course, width in zip(seen["edges"], *paths, strict=True):
        src, dst, _, weight = numbers(told).astype(int)
        start, end, wing, point, _ = numbers(course).reshape(5, 2)
        assert np.allclose([start, end], points[[src, dst]]) and (point - wing) @ (end - start) > 0
        found[src, dst], widths[weight] = weight, float(width)
    assert found == edges and sorted(widths, key=widths.get) == sorted(widths)


def test_hostile_edges_are_dashed(drawn, reader):
    seen = drawn(nx.Graph((at, at + 1, {"weight": -1 if at == 2 else 1}) for at in range(8)))
    assert reader.all("dialog [stroke-dasharray]") == ["2 – 3: 1 edge, weight -1"]
    assert "Green ones are friendly" in seen["text"]


def test_leaves_share_a_mark_unless_they_differ(drawn):
    star = nx.DiGraph([(0, leaf) for leaf in range(1, 801)] + [(leaf, 0) for leaf in range(801, 817)])
    seen = drawn(star, flagged=[5, 6, *range(801, 808)])
    assert set(seen["marks"]) == {"0, 816 links", "798 members", "9 members", "7 members, flagged"} | {
        f"{leaf}, 1 link, flagged" for leaf in (5, 6)
    }
    assert seen["sides"][0][0][0] == "0"


def test_leaves_that_are_linked_to_each_other_are_folded_by_their_hub(drawn):
    seen = drawn(nx.wheel_graph(817))
    assert seen["edges"] == ["0 – 816 members: 816 edges"]
    assert "Not drawn: 816 edges within the circles" in seen["text"]


def test_of_a_long_chain_a_part_is_drawn(drawn):
    text = drawn(nx.path_graph(1000))["text"]
    assert "from 0 to 999" in text and "Only the 150 members nearest" in text


@pytest.mark.parametrize(
    "graph",
    [nx.path_graph(80), nx.balanced_tree(3, 4), nx.disjoint_union(nx.path_graph(5), nx.path_graph(4))],
)
def test_marks_keep_their_places_apart_and_in_the_box(drawn, reader, graph):
    link = "#c" + drawn(graph)["id"]
    points = spots(reader)
    reader.open_each([f"{link}/9999"])
    assert (points == spots(reader)).all() and len(points) == len(graph)
    assert (points >= 3).all() and (points <= (339, 299)).all()
    assert (np.linalg.norm(points[:, None] - points, axis=2) + 7 * np.eye(len(graph)) >= 7).all()


def framed(found):
    """The page that a notebook shows."""
    return Page(Page(found._repr_html_()).all("iframe")[0]["srcdoc"])


def test_a_cluster_draws_itself_with_the_users_own_nodes():
    nodes = [*HOSTILE, (1, 2), 3.5]
    graph = nx.Graph([*nx.utils.pairwise(nodes), (7, 8)])
    for found in (
        dc.measure(dc.as_graph(graph), nodes),
        *dc.cluster_each(graph, [3.5], dc.PageRank(volume=10)),
    ):
        page = framed(found)
        (shown,) = page.cards.values()
        assert "A chain" in page.text and len(shown["edges"]) == 5
        assert {vertex for vertex, _ in shown["members"]} == set(map(printable, nodes))
        assert len(page.all("script")) == 2 and not page.all("img") and "\x1b" not in page.source
    assert "4 × 4 members" in framed(dc.cluster(nx.complete_bipartite_graph(4, 4), 0)).text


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
