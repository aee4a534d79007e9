"""Local structure in huge graphs, on Spark: dense pairs, communities and traps for a random walk.

The examples in the docstrings begin from `import densecut_spark as dc`. Many take a small graph from
NetworkX.

Names are imported when first used, so that one query pays for neither Spark nor scipy.
"""

import importlib
from typing import TYPE_CHECKING, Any

from densecut_spark.version import __version__

if TYPE_CHECKING:
    from densecut_spark.api.found import Cluster
    from densecut_spark.api.given import improve, measure
    from densecut_spark.api.graph import Graph, open_graph
    from densecut_spark.api.in_memory import as_graph
    from densecut_spark.api.jobs import (
        aggregate,
        build,
        communities,
        detect,
        diff,
        evaluate,
        partition,
        sweep,
    )
    from densecut_spark.api.near import near
    from densecut_spark.api.query import cluster, cluster_each
    from densecut_spark.api.result import Result, open_result
    from densecut_spark.errors import DensecutError, InputError
    from densecut_spark.methods import Auto, Bipartite, Block, Directed, Escape, PageRank, PNorm, Signed

_HOMES = {
    "api.jobs": ("aggregate", "build", "communities", "detect", "diff", "evaluate", "partition", "sweep"),
    "errors": ("DensecutError", "InputError"),
    "methods": ("Auto", "Bipartite", "Block", "Directed", "Escape", "PageRank", "PNorm", "Signed"),
    "api.query": ("cluster", "cluster_each"),
    "api.near": ("near",),
    "api.given": ("improve", "measure"),
    "api.found": ("Cluster",),
    "api.in_memory": ("as_graph",),
    "api.result": ("Result", "open_result"),
    "api.graph": ("Graph", "open_graph"),
}

__all__ = [
    "Auto",
    "Bipartite",
    "Block",
    "Cluster",
    "DensecutError",
    "Directed",
    "Escape",
    "Graph",
    "InputError",
    "PNorm",
    "PageRank",
    "Result",
    "Signed",
    "__version__",
    "aggregate",
    "as_graph",
    "build",
    "cluster",
    "cluster_each",
    "communities",
    "detect",
    "diff",
    "evaluate",
    "improve",
    "measure",
    "near",
    "open_graph",
    "open_result",
    "partition",
    "sweep",
]


if not TYPE_CHECKING:  # to a type checker, this would make any misspelt name valid

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                value = getattr(importlib.import_module(f"{__name__}.{home}"), name)
                return globals().setdefault(name, value)  # or each use would cost as much as a small query
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
