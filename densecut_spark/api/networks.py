"""The graphs of NetworkX, igraph and NetworKit. Each is told by its methods, so no library is imported."""

import collections
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from densecut_spark.errors import InputError


class Network(NamedTuple):
    nodes: list[Hashable]
    """In the graph's own order."""
    ends: list[tuple[Hashable, Hashable]]
    directed: bool
    attributes: list[Any]
    """The names of those that some edge has."""
    values_of: Callable[[Any], list[Any]]
    """An attribute of every edge, with None where an edge lacks it."""


def reader_of(graph: Any) -> Callable[[Any], Network] | None:
    """None if it is no such graph."""
    readers = {"is_multigraph": _of_networkx, "get_edgelist": _of_igraph, "iterEdgesWeights": _of_networkit}
    return next((reader for method, reader in readers.items() if hasattr(type(graph), method)), None)


def _of_networkx(graph: Any) -> Network:
    listed = list(graph.edges(data=True))
    attributes = list(dict.fromkeys(name for *_, data in listed for name in data))
    ends = [edge[:2] for edge in listed]
    return Network(
        list(graph),
        ends,
        graph.is_directed(),
        attributes,
        lambda name: [data.get(name) for *_, data in listed],
    )


def _of_igraph(graph: Any) -> Network:
    """A vertex is known by its attribute `name`, as igraph itself has it, or else by its index."""
    nodes = graph.vs["name"] if "name" in graph.vs.attributes() else list(range(graph.vcount()))
    for name, count in collections.Counter(nodes).items():
        if count > 1 or name is None:
            raise InputError(
                f"{count:,} of the graph's vertices have the name {name!r}. Give each a name of its own, "
                "or use their indices: del graph.vs['name']."
            )
    ends = [(nodes[src], nodes[dst]) for src, dst in graph.get_edgelist()]
    return Network(nodes, ends, graph.is_directed(), graph.es.attributes(), lambda name: graph.es[name])


def _of_networkit(graph: Any) -> Network:
    listed = list(graph.iterEdgesWeights())
    ends, attributes = [edge[:2] for edge in listed], ["weight"] * graph.isWeighted()
    return Network(
        list(graph.iterNodes()), ends, graph.isDirected(), attributes, lambda _: [edge[2] for edge in listed]
    )
