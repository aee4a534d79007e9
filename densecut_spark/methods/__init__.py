"""The seeded methods. A new one is a file here and a line in this table."""

from densecut_spark.errors import InputError
from densecut_spark.methods.algorithm import Algorithm
from densecut_spark.methods.auto import AUTO, Auto, AutoAlgorithm, BlockAlgorithm, pairs_where
from densecut_spark.methods.base import Method
from densecut_spark.methods.bipartite import Bipartite, BipartiteAlgorithm
from densecut_spark.methods.block import BLOCK, Block, CliqueSearch, FlowSearch, PairSearch
from densecut_spark.methods.directed import Directed, DirectedAlgorithm
from densecut_spark.methods.escape import Escape, EscapeAlgorithm
from densecut_spark.methods.pagerank import PageRank, PageRankAlgorithm
from densecut_spark.methods.pnorm import PNorm, PNormAlgorithm
from densecut_spark.methods.shapes import CAMPS, COMMUNITY, FLOW, LINKED, PAIR, TRAP, Shape
from densecut_spark.methods.signed import Signed, SignedAlgorithm
from densecut_spark.store.graph import Store

ALGORITHMS: list[type[Algorithm]] = [
    BipartiteAlgorithm,
    DirectedAlgorithm,
    SignedAlgorithm,
    PageRankAlgorithm,
    PNormAlgorithm,
    EscapeAlgorithm,
]
METHODS = {kind.name: kind.settings for kind in ALGORITHMS}
MIXED = (AUTO, BLOCK)
"""The methods that have a search for each of several shapes. Their results are always nested."""
CHOICES = {AUTO: AutoAlgorithm.settings, BLOCK: BlockAlgorithm.settings} | METHODS
"""What --method may be."""
BLOCKS = {kind.name: kind.shape for kind in (PairSearch, FlowSearch, CliqueSearch)}
"""In the column `method`: a block of each shape."""
COMMUNITIES = "communities"
"""The command of that name is no seeded method, but its clusters have this in their column `method`."""
SHAPES = {kind.name: kind.shape for kind in ALGORITHMS} | BLOCKS | {COMMUNITIES: COMMUNITY}
GIVEN = {shape: f"given_{shape.name}" for shape in (COMMUNITY, PAIR, FLOW, CAMPS, TRAP)}
IMPROVED = "improved"
"""In the column `method` after `measure`: a user's own set of each shape, and one that flow has improved."""
BLOCKS[f"linked_{PairSearch.name}"] = LINKED
SHAPES |= dict.fromkeys((f"linked_{kind.name}" for kind in (BipartiteAlgorithm, PairSearch)), LINKED)
SHAPES |= {name: shape for shape, name in GIVEN.items()} | {IMPROVED: COMMUNITY}
NEAR = "near"
"""The command of that name finds no clusters."""
DEFAULTS = ("bipartite", "directed", "signed")
"""What `default_method` may say."""

__all__ = [
    "AUTO",
    "BLOCK",
    "Algorithm",
    "Auto",
    "Bipartite",
    "Block",
    "Directed",
    "Escape",
    "Method",
    "PNorm",
    "PageRank",
    "Signed",
]


def default_method(store: Store) -> str:
    """The method that a scale alone asks for."""
    return pairs_where(store.signed, store.directed).name


def algorithm_for(method: Method | None, store: Store) -> Algorithm:
    """Of the method, or else of `auto`. A method that does not suit the store is refused."""
    method = Auto() if method is None else method
    return kind_of(method)(method, store)


def kind_of(method: Method) -> type[Algorithm]:
    kinds: list[type[Algorithm]] = [*ALGORITHMS, AutoAlgorithm, BlockAlgorithm]
    for kind in kinds:
        if isinstance(method, kind.settings):
            return kind
    raise InputError(f"The method must be a value such as dc.Bipartite(size=100), not {method!r}.")


def shape_of(name: str) -> Shape:
    """The shape of a cluster that has this in its column `method`."""
    if name not in SHAPES:
        raise InputError(f"This densecut lacks the method {name!r}. Use the version that wrote the result.")
    return SHAPES[name]
