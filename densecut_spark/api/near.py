"""The vertices nearest to a seed, in this process."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from densecut_spark.api.query import finder_of, starts_of
from densecut_spark.api.seeds import shares_of
from densecut_spark.errors import InputError
from densecut_spark.methods import PageRank
from densecut_spark.methods.nearest import NearAlgorithm, NearOptions

if TYPE_CHECKING:
    import pandas as pd

_AS_IT_IS = PageRank()
"""A method that reads a graph in memory as directed only if it plainly is."""


def near(
    graph: Any,
    seed: Any,
    top: int = NearOptions.top,
    *,
    alpha: float = NearOptions.alpha,
    epsilon: float | None = None,
    by_degree: bool = False,
    follow: Literal["out", "in", "both"] | None = None,
    skip_neighbours: bool = False,
    side: Literal["src", "dst"] | None = None,
) -> "pd.DataFrame":
    """The `top` other vertices of highest personalised PageRank: `rank`, `vertex`, `pagerank` and `degree`.

    `graph` and `seed` are as for `cluster`. `by_degree` ranks by PageRank over degree. On a directed graph a
    walk follows the edges `out` unless `follow` says otherwise, and goes back to the seeds from a sink.
    `skip_neighbours` leaves out those one step from a seed, and `side` keeps one side of a two-mode graph.

    No `pagerank` is too high. All vertices together lack `attrs["missing"]` of theirs, and where directions
    do not count, each lacks at most `attrs["epsilon"]` times its degree.

    >>> import networkx as nx
    >>> nearest = dc.near(nx.path_graph("abcde"), "a", top=2, alpha=0.2, epsilon=1e-9)
    >>> nearest.round(3).values.tolist()
    [[1, 'b', 0.343, 2.0], [2, 'c', 0.133, 2.0]]
    """
    import pandas as pd

    listing: dict[str, Any] = {"by_degree": by_degree, "skip_neighbours": skip_neighbours, "side": side}
    options = NearOptions(top=top, alpha=alpha, epsilon=epsilon, follow=follow, **listing)
    finder = finder_of(graph, _AS_IT_IS)
    algorithm, shares = finder.prepared(NearAlgorithm, options), shares_of(seed, finder.ids)
    (start,) = starts_of([shares], finder)
    if not start:
        first = next(iter(shares))
        raise InputError(
            f"No seed, such as {first!r}, is a vertex of the graph. {finder.store.advice_on(first)}"
        )
    vertices, cache = sorted(start), finder.borrow(algorithm)
    found = algorithm.nearest(
        cache, np.array([0, len(start)]), np.array(vertices), np.array([start[each] for each in vertices])
    )
    finder.give_back(cache)
    ids = finder.ids.ids_of(found.vertices)
    columns = {"rank": np.arange(1, len(ids) + 1), "vertex": ids or np.empty(0, object)}
    table = pd.DataFrame(columns | {"pagerank": found.pageranks, "degree": found.degrees}, copy=False)
    run = found.runs[0]
    table.attrs = {"epsilon": float(run["epsilon"]), "missing": float(run["score"]), "work": int(run["work"])}
    return table
