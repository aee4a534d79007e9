"""The seeded methods. A new one is a file here and a line in this table."""

from densecut_spark.methods.base import Method
from densecut_spark.methods.bipartite import Bipartite
from densecut_spark.methods.directed import Directed
from densecut_spark.methods.escape import Escape
from densecut_spark.methods.pagerank import PageRank
from densecut_spark.methods.pnorm import PNorm

METHODS: dict[str, type[Method]] = {
    "bipartite": Bipartite,
    "directed": Directed,
    "pagerank": PageRank,
    "pnorm": PNorm,
    "escape": Escape,
}


def default_method(directed: bool) -> type[Method]:
    return Directed if directed else Bipartite
