import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from graphs import random_matrix, stored, stored_matrix
from scipy import sparse

import densecut_spark as dc


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("method", "directed"),
    [(dc.Bipartite(size=8), False), (dc.Bipartite(size=8), True), (dc.Directed(size=8), True)],
    ids=repr,
)
def test_a_matrix_and_a_networkx_graph_give_what_a_store_gives(tmp_path, method, directed, weighted):
    matrix = random_matrix(5, size=60, density=0.08, weighted=weighted, directed=directed)
    wanted = dc.cluster(stored_matrix(tmp_path, matrix, directed=directed, shards=3), 7, method)
    network = nx.from_numpy_array(
        matrix, create_using=nx.DiGraph if directed else nx.Graph, edge_attr="weight" if weighted else None
    )
    assert wanted.size > 2
    for graph in (
        sparse.csr_array(matrix),
        sparse.coo_matrix(matrix + np.eye(60) * weighted),
        matrix,
        network,
    ):
        assert dc.cluster(graph, np.int64(7), method) == wanted


def test_text_nodes_have_the_cluster_id_that_they_have_in_a_store(tmp_path):
    network = nx.davis_southern_women_graph()
    graph = stored(tmp_path, *map(list, zip(*network.edges, strict=True)))
    method = dc.Bipartite(size=8)
    assert dc.cluster(network, "Evelyn Jefferson", method) == dc.cluster(graph, "Evelyn Jefferson", method)


def test_any_hashable_is_a_node():
    left, right = [(0, 1), frozenset("ab"), 2**70], ["1", 1, 2.5]
    network = nx.complete_graph([("crowd", at) for at in range(12)])
    network.add_edges_from([(a, b) for a in left for b in right] + [(2.5, ("crowd", 0))])
    for seed in ((0, 1), [(0, 1), 2**70], {(0, 1): 2, 2**70: 1}):
        found = dc.cluster(network, seed, dc.Bipartite(volume=20))
        assert (set(found.left), set(found.right)) == (set(left), set(right))
        assert found.score == pytest.approx(1 / 19)


def test_parallel_edges_add_up_only_if_they_have_weights():
    plain = nx.MultiGraph([("a", "b"), ("a", "b")])
    heavy = nx.MultiGraph([("a", "b", {"weight": 2}), ("a", "b", {})])
    assert (dc.cluster(plain, "a").volume, dc.cluster(heavy, "a").volume) == (2, 6)


def test_a_symmetric_matrix_is_directed_if_the_method_asks():
    found = dc.cluster(sparse.csr_array([[0, 1], [1, 0]]), 0, dc.Directed())
    assert (found.score, sorted(found.left + found.right)) == (0, [0, 1])


def test_a_seed_without_edges_is_unknown_and_the_input_is_left_alone():
    matrix = sparse.csr_array(([1.0, 0.0, 1.0], [1, 2, 0], [0, 2, 3, 3]))
    assert [dc.cluster(matrix, seed).size for seed in (2, 9, "0", 0)] == [0, 0, 0, 2]
    assert dc.cluster(matrix, 2).status == "unknown_vertex"
    assert matrix.nnz == 3


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (sparse.csr_array(np.ones((2, 3))), "bmat"),
        (sparse.csr_array([[0, -1], [-1, 0]]), r"\(0, 1\), which weighs -1"),
        (sparse.csr_array([[0, np.nan], [1, 0]]), "weighs nan"),
        (sparse.csr_array([[0, 1j], [1j, 0]]), "complex"),
        (sparse.eye_array(3), "no edges"),
        (nx.Graph(), "no edges"),
        (nx.Graph([(0, 1, {"weight": "heavy"})]), "weighs 'heavy'"),
        ([(0, 1)], "A list is not a graph"),
    ],
)
def test_what_is_no_graph_is_refused(graph, message):
    with pytest.raises(dc.InputError, match=message):
        dc.cluster(graph, 0)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("name", [int, "v{}".format])
def test_a_table_of_edges_is_the_graph_that_a_store_holds(tmp_path, weighted, directed, name):
    src, dst = ([name(end) for end in ends] for ends in ([0, 1, 1, 2, 3], [1, 0, 2, 3, 0]))
    weights = [1, 2, 3, 4, 5] if weighted else None
    wanted = stored(tmp_path, src, dst, weights, directed=directed)
    frame = pd.DataFrame({"day": 1, "Target": [*dst, name(9)], "Source": [*src, name(9)]})
    if weighted:
        frame["weight"] = [*weights, 1]
    for table in (frame, pa.table(frame), frame.astype({"Source": "category"})):
        graph = dc.as_graph(table, directed or None)
        assert (graph.fingerprint, graph.directed) == (wanted.fingerprint, directed)
        assert dc.cluster(graph, name(1)) == dc.cluster(wanted, name(1))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"user_id": [1, 2], "item_id": [2, 3]}, r"different things.*--two-mode.*use dc\.build"),
        ({"user_id": [*range(600), 1000], "item_id": range(1000, 1601)}, "different things"),
        ({":START_ID(User)": [1], ":END_ID(Film)": [1]}, "two ends apart"),
        (
            {"src": [1], "dst": [2], "from": [3], "to": [4]},
            "Give src='src', dst='dst' or src='from', dst='to'",
        ),
        ({"src": [1, None], "dst": [2, 3]}, r"\(None, 3\).*empty or null"),
        ({"src": [1.5], "dst": [2]}, "may have lost digits"),
        ({"src": [1], "dst": [2], "weight": [-2]}, r"\(1, 2\), which weighs -2.*signed=True.*weight='none'"),
        ({"src": [1], "dst": [2], "weight": ["two"]}, "not a finite number"),
        ({"src": [1], "dst": [1]}, "no edges"),
    ],
)
def test_a_table_that_is_no_graph_is_refused(columns, message):
    with pytest.raises(dc.InputError, match=message):
        dc.as_graph(pd.DataFrame(columns))


def test_a_table_has_the_columns_that_build_would_choose(caplog):
    frame = pd.DataFrame({"amount": [5.5, 7], "payee": ["b", "c"], "payer": ["a", "a"]})
    found = dc.cluster(frame, "a", dc.Directed())
    assert (found.left, found.right) == (["a"], ["b", "c"]) and "give weight='amount' if" in caplog.text


def counts(graph):
    return graph.vertices, graph.edges, graph.total_weight


def test_keywords_choose_the_columns():
    frame = pd.DataFrame({"to": ["b", "c"], "k": ["a", "a"], "from": ["x", "y"], "paid": [2, 3], "weight": 9})
    graph = dc.as_graph(frame, True, src="K", dst=1, weight="paid")
    assert counts(graph) == (3, 2, 5) and dc.cluster(graph, "a", dc.Directed()).left == ["a"]
    assert counts(dc.as_graph(frame, weight="none")) == (4, 2, 2)
    assert counts(dc.as_graph(np.array([[0, 5], [5, 0]]), weight="none")) == (2, 1, 1)


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (pd.DataFrame({"a": [1], "b": [2]}), {"src": "c"}, "src='c': the table has no such column"),
        (pd.DataFrame({"a": [1], "b": [2]}), {"src": "a", "dst": "a"}, "src=, dst= and weight= must"),
        (nx.path_graph(3), {"src": "a"}, "columns of a table"),
        (np.ones((3, 3)), {"weight": "amount"}, "this has none"),
        (nx.Graph([(0, 1, {"paid": 1})]), {"weight": "pay"}, "No edge has the attribute 'pay'.*'paid'"),
        (nx.Graph([(0, 1, {"paid": 1}), (1, 2)]), {"weight": "paid"}, r"\(1, 2\).*empty or null"),
    ],
)
def test_a_keyword_that_names_nothing_is_refused(data, keywords, message):
    with pytest.raises(dc.InputError, match=message):
        dc.as_graph(data, **keywords)


def test_a_masked_entry_is_no_edge():
    full = np.array([[0, 1, 9], [1, 0, 2], [9, 2, 0]])
    assert counts(dc.as_graph(np.ma.masked_greater(full, 5))) == (3, 2, 3)
    assert counts(dc.as_graph(np.ma.masked_invalid(np.where(full > 5, np.nan, full)))) == (3, 2, 3)
    with pytest.raises(dc.InputError, match="masked"):
        dc.cluster(full, np.ma.masked_equal([0, 1], 1))


@pytest.mark.parametrize("odd", [np.nan, np.inf, -1])
def test_the_diagonal_is_dropped_whatever_it_holds(odd):
    matrix = np.array([[odd, 1, 0], [1, odd, 2], [0, 2, 0]])
    for data in (
        matrix,
        sparse.csr_array(matrix),
        nx.Graph(matrix),
        pd.DataFrame(matrix, [*"abc"], [*"abc"]),
    ):
        graph = dc.as_graph(data)
        assert (*counts(graph), graph.directed) == (3, 2, 3, False)


def test_correlations_are_a_signed_graph_with_their_labels():
    x, noise = np.random.default_rng(0).normal(size=(2, 50))
    correlations = pd.DataFrame({"up": x, "too": x + noise / 9, "down": -x, "flat": 1.0}).corr()
    found = dc.cluster(correlations, "up", dc.Signed())
    assert (found.left, found.right) == (["too", "up"], ["down"])


def test_an_attribute_that_may_be_the_weight_is_noted(caplog):
    network = nx.Graph([(0, 1, {"year": 2020, "n": 1, "amount": 5}), (1, 2, {"amount": 2, "kind": "card"})])
    assert counts(dc.as_graph(network, weight="amount")) == (3, 2, 7)
    assert counts(dc.as_graph(network, weight="none")) == (3, 2, 2) and not caplog.text
    assert counts(dc.as_graph(network)) == (3, 2, 2) and "weight='amount'" in caplog.text


def test_signs_come_from_a_column_or_an_attribute_named_sign(caplog):
    frame = pd.DataFrame({"source": [0.0, 1.0], "target": [1, 2], "sign": [1, -1]})
    for data in (frame, nx.from_pandas_edgelist(frame.astype(int), edge_attr="sign")):
        found = dc.cluster(data, 0, dc.Signed())
        assert (found.left, found.right) == ([0, 1], [2]) and not caplog.text
    dc.as_graph(frame.abs(), signed=True)
    assert "no weight is negative" in caplog.text


def test_the_nodes_of_a_graph_are_seeds():
    network, method = nx.barbell_graph(4, 0), dc.PageRank(size=4)
    assert dc.cluster_each(network, network.nodes, method) == dc.cluster_each(network, range(8), method)
    assert dc.cluster(network, network.subgraph([0, 1]).nodes, method).members == [0, 1, 2, 3]


def test_directions_can_be_asked_for_or_dropped():
    def shape(data, directed):
        graph = dc.as_graph(data, directed)
        return graph.directed, graph.edges, graph.total_weight

    lopsided = np.array([[0, 2, 0], [3, 0, 4], [0, 0, 0]])
    for data in (lopsided, nx.DiGraph(lopsided)):
        assert [shape(data, each) for each in (None, True, False)] == [(True, 3, 9)] * 2 + [(False, 2, 9)]
    for data in (lopsided + lopsided.T, nx.Graph(lopsided + lopsided.T)):
        assert [shape(data, each) for each in (None, False, True)] == [(False, 2, 9)] * 2 + [(True, 4, 18)]


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("unit", [1e-20, 1, 1e12])
def test_rounding_gives_a_matrix_no_direction(kind, unit):
    exact = (unit * random_matrix(2)).astype(kind)
    scales = np.random.default_rng(0).uniform(1, 2, len(exact)).astype(kind)
    rounded = scales[:, None] * exact * scales / scales[:, None] / scales
    rounded[0, np.flatnonzero(exact[0] == 0)[1]] = 3e-17 * unit
    assert (rounded != rounded.T).sum() > 9 and not dc.as_graph(rounded).directed
    assert dc.cluster(rounded, 3, dc.Bipartite()).members == dc.cluster(exact, 3, dc.Bipartite()).members
    exact[0, 1] *= 1.001
    assert dc.as_graph(exact).directed


def test_a_graph_in_memory_is_a_copy_and_spark_steps_refuse_it(tmp_path):
    network = nx.path_graph(3)
    graph = dc.as_graph(network)
    network.add_edge(2, 3)
    assert dc.as_graph(graph) is graph and dc.cluster(graph, 0, dc.Bipartite()).members == [0, 1, 2]
    for step in (dc.sweep, lambda *given: dc.partition(*given, 2)):
        with pytest.raises(dc.InputError, match=r"dc\.build"):
            step(graph, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_default_method_is_auto_and_answers_with_more_than_the_seed():
    graph = dc.as_graph(nx.Graph(nx.karate_club_graph().edges))
    found = dc.cluster_each(graph, range(34))
    assert found == [dc.cluster(graph, seed, dc.Auto()) for seed in range(34)]
    assert min(each.size for each in found) > 1
