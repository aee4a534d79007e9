import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from graphs import stored_matrix
from scipy import sparse

import densecut_spark as dc
from densecut_spark.cli.main import main

METHOD = dc.PageRank(size=8, max_volume=70, refine=False)
NETWORK = nx.Graph()
NETWORK.add_nodes_from(range(24))
NETWORK.add_edges_from(nx.ring_of_cliques(3, 8).edges)
MATRIX = nx.to_numpy_array(NETWORK)


@pytest.fixture(params=["store", "matrix", "networkx"])
def graph(request, tmp_path):
    return {"store": stored_matrix(tmp_path, MATRIX), "matrix": MATRIX, "networkx": NETWORK}[request.param]


def vector(weights, kind=float):
    return np.array([weights.get(vertex, 0) for vertex in range(24)], kind)


WEIGHTS = {3: 1, 13: 100}
ROWS = pd.DataFrame({"vertex": [5, 3, 9, 13], "weight": [0, 1, 0, 100]})
MEANINGS = {
    "fractions by id": (pd.Series({3: 0.01, 13: 1.0}), WEIGHTS),
    "whole floats by id": (pd.Series({3: 1.0, 13: 20.0}), {3: 1, 13: 20}),
    "integers that are no vertices": (pd.Series(WEIGHTS), WEIGHTS),
    "equal integers": (pd.Series({3: 1, 13: 1}), {3: 1, 13: 1}),
    "value counts": (pd.Series([13] * 20 + [3]).value_counts(), {13: 20, 3: 1}),
    "a weight column by id": (ROWS.set_index("vertex")["weight"], WEIGHTS),
    "flags by id": (pd.Series({3: True, 5: False, 13: True}), [3, 13]),
    "a plain Series": (pd.Series([13, 3]), [13, 3]),
    "a filtered column": (ROWS[ROWS.weight > 0]["vertex"], [3, 13]),
    "a Series with labels of text": (pd.Series({"first": 3, "second": 13}), [3, 13]),
    "a table with weights": (ROWS, WEIGHTS),
    "a table without": (pd.DataFrame({"Vertex": [3, 13], "note": "x"}), [3, 13]),
    "a lone column": (pd.DataFrame({"account": [3, 13]}), [3, 13]),
    "an Arrow table": (pa.table(ROWS), WEIGHTS),
    "a Polars table": (pl.DataFrame(ROWS.to_dict("list")), WEIGHTS),
    "an Arrow array": (pa.array([3, 13]), [3, 13]),
    "one-hot floats": (np.eye(24)[13], 13),
    "one-hot integers in a list": (vector({13: 1}, int).tolist(), 13),
    "a one-hot Series": (pd.Series(np.eye(24)[13]), 13),
    "a one-hot column": (np.eye(24)[:, [13]], 13),
    "a sparse row": (sparse.csr_array(vector(WEIGHTS)[None]), WEIGHTS),
    "a mask": (vector(WEIGHTS, bool), [3, 13]),
    "a vector of weights": (vector(WEIGHTS), WEIGHTS),
    "a vector of fractions": (np.full(24, 0.5), dict.fromkeys(range(24), 1)),
    "the ids 0 and 1": (np.array([0, 1]), {0, 1}),
    "repeated ids": ([0, 0, 0, 1], [0, 1]),
    "all ids": (np.arange(24), range(24)),
    "an array of no dimension": (np.array(13), 13),
}


@pytest.mark.parametrize("form", MEANINGS)
def test_a_value_names_the_seeds_that_it_means(graph, form, caplog):
    value, meaning = MEANINGS[form]
    assert dc.cluster(graph, value, METHOD) == dc.cluster(graph, meaning, METHOD)
    assert not caplog.text


def test_the_meanings_differ():
    seeds = (WEIGHTS, {3: 100, 13: 1}, 13, [0, 1])
    assert len({dc.cluster(MATRIX, seed, METHOD).cluster_id for seed in seeds}) == len(seeds)


def test_weights_by_text_ids():
    named = nx.relabel_nodes(NETWORK, lambda node: f"v{node}")
    weights = {"v3": 1, "v13": 100}
    assert dc.cluster(named, pd.Series(weights), METHOD) == dc.cluster(named, weights, METHOD)
    with pytest.raises(dc.InputError, match="not its positions"):
        dc.cluster(named, np.eye(24)[3], METHOD)


def test_a_series_that_reads_both_ways_is_refused(graph):
    with pytest.raises(dc.InputError, match=r"to_dict\(\).*tolist\(\)"):
        dc.cluster(graph, pd.Series({20: 3, 21: 13}), METHOD)


@pytest.mark.parametrize(
    ("seed", "message"),
    [
        (np.eye(30)[3], "30 entries, and the ids call for 24"),
        (np.zeros(24), "No seed"),
        (pl.LazyFrame({"vertex": [3]}), "collect.. in Polars"),
        (vector({3: -1.5}), "3 has -1.5"),
        (pd.Series({3: 1.5, 4: np.nan}), "4 has nan"),
        (pd.DataFrame({"src": [1], "dst": [2]}), "columns src, dst"),
        (pd.DataFrame({"vertex": [1, 2], "group": ["a", "b"]}), "columns vertex, group"),
        (pd.DataFrame({"vertex": [1, 1], "weight": [1, 2]}), "twice"),
        ([[1, 2], [3]], "cluster_each"),
        ([], "No seed"),
    ],
)
def test_what_names_no_seeds_is_refused(graph, seed, message):
    with pytest.raises(dc.InputError, match=message):
        dc.cluster(graph, seed, METHOD)


def test_an_unknown_seed_among_several_is_named(graph, caplog):
    assert dc.cluster(graph, [3, 99, "x"], METHOD) == dc.cluster(graph, 3, METHOD)
    assert "99, 'x'" in caplog.text and caplog.records[0].levelname == "WARNING"


def test_the_command_names_an_unknown_seed_too(tmp_path, capsys):
    assert main(["query", stored_matrix(tmp_path, MATRIX).path, "--seed", "3", "--seed", "99"]) == 0
    assert "99" in capsys.readouterr().err
