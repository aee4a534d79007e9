"""In a result of several shapes, the report, the diff and the evaluation treat each cluster by its own."""

import pytest
from graphs import stored
from report.test_report import report
from written import written

import densecut_spark as dc
from densecut_spark.methods import METHODS, SHAPES
from densecut_spark.methods.outcomes import METRICS, WEIGHED

pytestmark = pytest.mark.usefixtures("here")


def sided(method, left, right, **columns):
    return {"method": method, "left": left, "right": right} | columns


def plain(method, members, **columns):
    return {"method": method, "members": members} | columns


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("graph"), range(60), range(1, 61), directed=True)


def test_each_card_has_the_words_of_its_own_shape(graph, tmp_path):
    clusters = [
        plain("pagerank", [0, 1, 2], rank=1),
        sided("bipartite", [10, 12], [11], rank=2),
        sided("directed", [20], [21], rank=3),
    ]
    written(tmp_path, graph, clusters, "pagerank")
    page = report(tmp_path)
    community, pair, flow = (page.text.split(f"No. {rank}: ")[1].split("No. ")[0] for rank in (1, 2, 3))
    assert community.startswith("3 members") and "among its members" in community
    assert pair.startswith("2 × 1 members") and "between the two sides" in pair
    assert "from the senders to the receivers" in flow
    assert all(f"The score ({name})" in page.text for name in ("conductance", "bipartiteness", "flow ratio"))
    assert [card["titles"] for card in page.cards.values()][1:] == [
        ["Left", "Right"],
        ["Senders", "Receivers"],
    ]


@pytest.mark.parametrize("method", METHODS)
def test_only_camps_are_promised_no_bound(graph, tmp_path, method):
    cluster = sided(method, [0], [1]) if SHAPES[method].sided else plain(method, [0, 1])
    written(tmp_path, graph, [cluster | {"rank": 1, "agreement": 1.0}], method)
    for text in (report(tmp_path).text, dc.open_result(tmp_path)._repr_html_()):
        assert ("no strict bound" in text) == (method == "signed") != ("one in 1,000" in text)


def test_clusters_beyond_the_manifests_best_are_listed_with_every_column(graph, tmp_path):
    filled = dict.fromkeys((*METRICS, *WEIGHED, "agreement"), 0.25) | {"support": 3, "best_seed": 0}
    written(tmp_path, graph, [sided("signed", [0], [other], **filled) for other in range(1, 15)], "signed")
    listing = report(tmp_path).text.partition("All clusters")[2]
    assert "Agreement" in listing and listing.count("0.25 0.25 2 1 1 0.25 0.25 0.25 0.25 3 0") == 14


def test_sides_count_between_clusters_of_one_shape(spark, graph, tmp_path):
    old = [
        sided("bipartite", [0, 1, 2], [3, 4, 5]),
        sided("bipartite", [10, 11, 12], [13, 14, 15, 16]),
        plain("pagerank", [20, 21, 22, 23, 24, 25, 26, 27]),
        sided("directed", [30, 31, 32, 33], [34, 35, 36, 37, 38]),
    ]
    new = [
        sided("bipartite", [2, 3, 4, 5], [0, 1]),
        plain("pnorm", [10, 11, 12, 13, 14, 15]),
        plain("pnorm", [20, 21, 22, 23, 24, 25, 26, 27, 28]),
        sided("directed", [34, 35, 36, 37, 38], [30, 31, 32, 33]),
    ]
    ids = written(tmp_path / "old", graph, old)
    written(tmp_path / "new", graph, new)
    rows = dc.diff(tmp_path / "old", tmp_path / "new", tmp_path / "out").collect()
    changes = {row.old_id: (row.kind, row.gained, row.lost) for row in rows}
    assert [changes[each] for each in ids] == [
        ("changed", 1, 1),  # turned round, and 2 changed sides
        ("changed", 0, 1),  # now a community, so no side is lost
        ("changed", 1, 0),
        ("gone", 0, 9),  # a flow that runs the other way is another flow
    ]


def test_a_pair_is_scored_by_its_sides_and_a_community_whole(spark, graph, tmp_path):
    clusters = [sided("bipartite", [0, 1, 2], [3], rank=1), plain("pagerank", [10, 11, 12], rank=2)]
    written(tmp_path / "out", graph, clusters)
    (tmp_path / "truth.txt").write_text("0 1\n2 3\n10 11 12 13\n")
    pair, community = dc.evaluate(tmp_path / "out", tmp_path / "truth.txt")["best"]
    assert (len(pair["labels"]), pair["precision"], pair["recall"]) == (2, 0.75, 0.75)
    assert (len(community["labels"]), community["precision"], community["recall"]) == (1, 1, 0.75)
