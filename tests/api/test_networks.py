"""Graphs of igraph and NetworKit: the real ones where they are installed, and stand-ins everywhere."""

import networkx as nx
import pytest

import densecut_spark as dc

EDGES = [(0, 1, 2.0), (1, 2, 3.0), (2, 0, 4.0), (2, 4, 0.5)]
NAMES = ["ann", "bo", "cy", "alone", "di"]


class Attributes(dict):
    def attributes(self):
        return list(self)


class LikeIgraph:
    def __init__(self, edges, directed, vertex_attrs, edge_attrs):
        self.edges, self.directed = edges, directed
        self.vs, self.es = Attributes(vertex_attrs), Attributes(edge_attrs)

    def vcount(self):
        return len(NAMES)

    def get_edgelist(self):
        return self.edges

    def is_directed(self):
        return self.directed


class LikeNetworkit:
    def __init__(self, size, weighted, directed):
        self.nodes, self.edges = list(range(size)), []
        self.isWeighted, self.isDirected, self.removeNode = (
            lambda: weighted,
            lambda: directed,
            self.nodes.remove,
        )

    def addEdge(self, *edge):
        self.edges.append(edge)

    def iterNodes(self):
        return iter(self.nodes)

    def iterEdgesWeights(self):
        return iter(self.edges)


def expected(directed, weighted=True, names=range(5)):
    network = nx.DiGraph() if directed else nx.Graph()
    network.add_weighted_edges_from((names[u], names[v], weight) for u, v, weight in EDGES)
    return dc.as_graph(network, weight=None if weighted else "none").fingerprint


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("is_real", [False, True])
def test_igraph(is_real, directed):
    def made(vertex_attrs, attribute):
        kind = pytest.importorskip("igraph").Graph if is_real else LikeIgraph
        ends, weights = [edge[:2] for edge in EDGES], {attribute: [edge[2] for edge in EDGES]}
        return kind(edges=ends, directed=directed, vertex_attrs=vertex_attrs, edge_attrs=weights)

    assert dc.as_graph(made({}, "weight")).fingerprint == expected(directed)
    assert dc.as_graph(made({}, "paid")).fingerprint == expected(directed, weighted=False)
    assert dc.as_graph(made({"name": NAMES}, "paid"), weight="paid").fingerprint == expected(
        directed, names=NAMES
    )
    assert "ann" in dc.cluster(made({"name": NAMES}, "weight"), "ann").members
    with pytest.raises(dc.InputError, match=r"2 of .* the name 'ann'"):
        dc.as_graph(made({"name": [*NAMES[:4], "ann"]}, "weight"))


@pytest.mark.parametrize(("weighted", "directed"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize("is_real", [False, True])
def test_networkit(is_real, weighted, directed):
    kind = pytest.importorskip("networkit").Graph if is_real else LikeNetworkit
    network = kind(5, weighted=weighted, directed=directed)
    for edge in EDGES:
        network.addEdge(*edge)
    network.removeNode(3)
    assert dc.as_graph(network).fingerprint == expected(directed, weighted)
    each = dc.cluster_each(network, network.iterNodes())
    assert all(seed in found.members for seed, found in zip((0, 1, 2, 4), each, strict=True))
