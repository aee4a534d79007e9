"""Groups that show only in the weights of a dense graph."""

import numpy as np
import oracles
import pyarrow as pa
import pytest
from graphs import as_communities

import densecut_spark as dc
from benchmarks.in_process import findings_in
from benchmarks.noise import WEIGHTS, best_evidence, shuffled
from densecut_spark.api.graph import Graph
from densecut_spark.store.writing.memory import store_in_memory

GROUPS = np.arange(120).reshape(4, 30)


def similarities(inside, outside, deviation, kept=1.0, threshold=0.0):
    rng, labels = np.random.default_rng(0), np.arange(120) // 30
    matrix = rng.normal(np.where(np.equal.outer(labels, labels), inside, outside), deviation)
    matrix = np.triu(matrix * (matrix > threshold) * (rng.random(matrix.shape) < kept), 1)
    return matrix + matrix.T


def store_of(matrix):
    src, dst = np.nonzero(np.triu(matrix))
    return store_in_memory(pa.table({"src": src, "dst": dst, "weight": matrix[src, dst]}), False)


@pytest.mark.parametrize(
    "kind", [(0.6, 0.4, 0.1), (0.6, 0.3, 0.12, 0.85), (0.6, 0.4, 0.1, 1, 0.35), (0.9, 0.8, 0.03)]
)
def test_the_groups_are_the_findings_in_any_unit(kind):
    found, scaled = (findings_in(store_of(similarities(*kind) * unit), dc.Auto()) for unit in (1, 1e-7))
    assert sorted(each.members.tolist() for each in found) == GROUPS.tolist()
    assert [each.evidence for each in scaled] == pytest.approx([each.evidence for each in found])


def test_a_search_and_a_partition_both_give_the_evidence_of_the_formula():
    matrix = similarities(0.6, 0.3, 0.12, kept=0.85)
    inner, cut, far = matrix[:30, :30], matrix[:30, 30:], matrix[30:, 30:]
    ends, cut_edges, weights = (inner > 0).sum(1), (cut > 0).sum(1), inner[np.triu(inner) > 0]
    usual = np.average(cut.sum(1) / cut_edges, weights=ends)
    usual *= max(usual / far[far > 0].mean(), 1)
    variance = max(weights.var(), np.append(weights, cut[cut > 0]).var())
    count = 1 / (1 / len(weights) + ((ends / ends.sum()) ** 2 / cut_edges).sum())
    bits = count / 2 * np.log2(1 + (weights.mean() - usual) ** 2 / variance)
    bits -= oracles.naming(ends + cut_edges, (matrix > 0).sum()) + 1

    store = store_of(matrix)
    assert as_communities(store, np.arange(120) // 30)["evidence"][0] == pytest.approx(bits)
    assert dc.measure(Graph(store), GROUPS[0].tolist()).evidence == pytest.approx(bits) and bits > 200


@pytest.mark.parametrize("weights", WEIGHTS)
def test_shuffled_weights_have_no_evidence(weights):
    assert best_evidence(shuffled(np.random.default_rng(3), weights), dc.Auto(), "undirected") < 0


@pytest.mark.parametrize("join", [np.multiply, np.add])
def test_vertices_whose_edges_are_all_heavy_are_no_group(join):
    own = np.repeat([2.0, 1.0], [30, 90])
    store = store_of(join.outer(own, own) * similarities(1, 1, 0.01))
    assert dc.measure(Graph(store), GROUPS[0].tolist()).evidence < 0
    assert findings_in(store, dc.Auto()) == []
