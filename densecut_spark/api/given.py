"""A user's own set, measured or improved in this process."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np

from densecut_spark.api.finder import Finder, Ids
from densecut_spark.api.found import Cluster, Reader, Run, drawn_by
from densecut_spark.api.query import drawing_from, finder_of
from densecut_spark.api.seeds import columns_of, is_mapping, is_table, listed, shares_of
from densecut_spark.errors import InputError
from densecut_spark.methods import Directed, PageRank, Signed
from densecut_spark.methods.given import DELTA, SIDES, Given, GivenOptions, first_on_both_sides
from densecut_spark.runtime.progress import log
from densecut_spark.settings import grouped
from densecut_spark.store.graph import UNKNOWN
from densecut_spark.store.tokens import LEFT, RIGHT, side_of, token_for, vertex_of

_NAMED = 5
_LABELS = ("label", "cluster_id", "group")
_Member = tuple[Any, int | None]
"""An id and its side, if it has one."""


def measure(graph: Any, members: Any, *, shape: str | None = None) -> Cluster:
    """The metrics, the evidence and the members' `strengths` of a set that you bring.

    `graph` is as for `cluster`. `members` is a list of ids. With sides it is two such lists, a mapping from
    ids to "L" or "R", a table with `vertex` and `side`, or a Cluster. It is then measured as a pair, or as a
    flow or camps in a directed or signed graph, unless `shape` names one of these, "community" or "trap".
    A repeated member counts once, and one that is no vertex is left out, with a warning.

    >>> import networkx as nx
    >>> found = dc.measure(nx.barbell_graph(5, 0), [0, 1, 2, 3, 4])
    >>> found.cut, found.volume, found.strengths
    (1.0, 21.0, [1.0, 1.0, 1.0, 1.0, 0.8])
    >>> dc.measure(nx.cycle_graph(8), ([0, 2], [1, 3])).bipartiteness
    0.25
    """
    return _cluster_of(graph, members, *grouped({"shape": shape}, GivenOptions))


def improve(graph: Any, members: Any, delta: float = DELTA) -> Cluster:
    """The best cut near a set that you bring, by LocalFlowImprove. Its conductance is never worse.

    The larger `delta` is, the less is taken in from outside: at `math.inf` nothing, which is MQI.

    >>> import networkx as nx
    >>> dc.improve(nx.barbell_graph(6, 0), [0, 1, 2, 3, 4, 11], delta=0.1).members
    [0, 1, 2, 3, 4, 5]
    """
    return _cluster_of(graph, members, GivenOptions(improve=True, delta=delta))


def _cluster_of(graph: Any, members: Any, options: GivenOptions) -> Cluster:
    like = Signed() if options.shape == "camps" else Directed() if options.shape == "flow" else PageRank()
    finder = finder_of(graph, like)
    given = _members_in(members, finder.ids)
    if options.drops_sides:
        given = [(member, None) for member, _ in given]
    if not given:
        raise InputError("The set is empty. Give at least one member.")
    if len({side is None for _, side in given}) > 1:
        bare = next(member for member, side in given if side is None)
        raise InputError(f"Some members have a side, and {bare!r} has none. Give each a side, or none.")
    algorithm = finder.prepared(Given, options, given[0][1] is not None)
    tokens, cache = _tokens_of(given, finder), finder.borrow(algorithm)
    read, rounds = cache.bytes_fetched, cache.rounds
    found = algorithm.measure(cache, np.array([0, len(tokens)]), tokens).without_values(finder.store)
    costs: dict[str, Any] = {"bytes_fetched": cache.bytes_fetched - read, "rounds": cache.rounds - rounds}
    finder.give_back(cache)
    if not len(found.tokens):
        raise InputError(f"The set cannot be measured as a {algorithm.shape.name}: {algorithm.why_no_score}.")
    if algorithm.shape.directed and len(idle := np.setdiff1d(tokens, found.tokens)):
        names = _some(finder.ids.ids_of(vertex_of(idle)))
        log.warning("senders with no edge out, and receivers with none in, are left out: %s", names)
    ids, in_right = finder.ids.ids_of(vertex_of(found.tokens)), side_of(found.tokens).tolist()
    cluster = Reader(algorithm).cluster(
        Run(*found.runs.item(0)), found.tokens, ids, vertex_of(found.tokens[0])
    )
    left, right = (
        [member for member, its in zip(ids, in_right, strict=True) if its == side and algorithm.shape.sided]
        for side in (LEFT, RIGHT)
    )
    strengths = found.strengths.astype(np.float64).round(7).tolist()
    cluster = dataclasses.replace(cluster, left=left, right=right, strengths=strengths, **costs)
    return drawn_by(drawing_from(graph, like, finder), cluster)


def _members_in(members: Any, ids: Ids) -> list[_Member]:
    if isinstance(members, Cluster):
        members = (members.left, members.right) if members.left or members.right else members.members
    if is_table(members):
        columns = columns_of(members, ("vertex", "side", *_LABELS))
        if several := [name for name in _LABELS if len(set(columns.get(name, ()))) > 1]:
            raise InputError(
                f"The table has several sets, by its `{several[0]}`. Give the rows of one, or measure them "
                "all with `densecut measure`."
            )
        members = columns["vertex"]
        return list(zip(members, map(_side_of, columns.get("side", [None] * len(members))), strict=True))
    if is_mapping(members):
        return [(member, _side_of(side)) for member, side in members.items()]
    if hasattr(members, "iloc") and len(members) and members.isin(["L", "R"]).all():
        return _members_in(members.to_frame("side").rename_axis("vertex").reset_index(), ids)
    if _is_list(members, ids) and not hasattr(members, "shape"):
        members = listed(members)
        if len(members) == 2 and all(_is_list(side, ids) for side in members):
            return [(member, side) for side in (LEFT, RIGHT) for member in _ids_in(members[side], ids)]
    return [(member, None) for member in _ids_in(members, ids)]


def _ids_in(members: Any, ids: Ids) -> list[Any]:
    if _is_list(members, ids):
        values = listed(members)
        if not values:
            return []
        if any(_is_list(value, ids) for value in values):
            raise InputError(
                "A set is a flat list of ids, or two lists for its sides. Give one set at a time."
            )
        members = members if hasattr(members, "iloc") else values
    shares = shares_of(members, ids)
    if len(set(shares.values())) > 1:
        raise InputError("The members look like weights, and a set has none. Give a list of ids.")
    return list(shares)


def _is_list(value: Any, ids: Ids) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes) and not ids.is_node(value)


def _side_of(side: Any) -> int | None:
    if side is None or type(side).__name__ == "NAType" or side != side:
        return None
    if str(side).lower() not in SIDES:
        raise InputError(f'A side is "L" or "R", not {side!r}. For a set without sides, give a list of ids.')
    return SIDES[str(side).lower()]


def _tokens_of(given: list[_Member], finder: Finder) -> np.ndarray:
    """Distinct and ascending."""
    vertices = np.array(finder.ids.vertices_of([member for member, _ in given]), np.int64)
    if unknown := [given[place][0] for place in np.flatnonzero(vertices == UNKNOWN)]:
        advice = f"{_some(unknown)}. {finder.store.advice_on(unknown[0])}"
        if len(unknown) == len(given):
            raise InputError(f"No member is a vertex of the graph: {advice}")
        log.warning("members that are no vertices are left out: %s", advice)
    sides = np.array([side == RIGHT for _, side in given])
    tokens = np.unique(token_for(vertices, sides)[vertices != UNKNOWN])
    if (place := first_on_both_sides(tokens, np.zeros(len(tokens)))) is not None:
        (twice,) = finder.ids.ids_of(vertex_of(tokens[[place]]))
        raise InputError(f"{twice!r} is on both sides. Give each member one side.")
    return tokens


def _some(ids: list[Any]) -> str:
    return ", ".join(map(repr, ids[:_NAMED])) + f" and {len(ids) - _NAMED:,} more" * (len(ids) > _NAMED)
