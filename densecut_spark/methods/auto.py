"""--method auto: every shape that suits the store, at every scale. Each shape has a *search* of its own."""

import dataclasses
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from densecut_spark.local.refine import MOST_PASSES
from densecut_spark.merging.selection import LEAK
from densecut_spark.methods.algorithm import Algorithm, require_signs
from densecut_spark.methods.base import Method
from densecut_spark.methods.bipartite import BipartiteAlgorithm
from densecut_spark.methods.block import BLOCK, Block, CliqueSearch, FlowSearch, PairSearch
from densecut_spark.methods.directed import DirectedAlgorithm
from densecut_spark.methods.pagerank import PageRank, PageRankAlgorithm
from densecut_spark.methods.scales import ladder
from densecut_spark.methods.signed import SignedAlgorithm
from densecut_spark.settings import names_of
from densecut_spark.store.graph import Store

AUTO = "auto"
QUICK_ALPHA = 0.02
FEW_EDGES = 50_000
"""In a store with fewer, the search for communities can afford the finer walk of `pagerank`."""


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Auto(Method):
    """Communities, and the pairs, flows or camps that suit the graph: at every scale, and within each other.

    `method` says what was found. Here, beside a ring of cliques, eight vertices face eight others:

    >>> import networkx as nx
    >>> graph = nx.disjoint_union(nx.complete_bipartite_graph(8, 8), nx.ring_of_cliques(10, 8))
    >>> [(found.method, found.size) for found in dc.cluster_each(graph, [0, 20], dc.Auto())]
    [('bipartite', 16), ('pagerank', 8)]
    """

    def __post_init__(self) -> None:
        if self.size is None and self.volume is None:
            object.__setattr__(self, "size", "auto")
        super().__post_init__()

    def _conflicts(self) -> Iterator[str]:
        yield from super()._conflicts()
        if self.size not in (None, "auto") or self.volume is not None:
            yield (
                "--method auto tries every scale: bound it with --min-size and --max-size, or give --size or "
                "--volume to another method"
            )

    def __repr__(self) -> str:
        return super().__repr__().replace("size='auto', ", "").replace("size='auto'", "")


class CommunitySearch(PageRankAlgorithm):
    """`pagerank` with half its seeds: what one search misses, that within a larger finding meets again."""

    smallest_scale, seeds_per_cluster, least_effort, most_seeds = 16, 2.0, 1e5, 4.0
    cramped_seeds = np.inf  # `set_limits` has a rule of its own
    patient_entries = 400_000
    """In a graph with no more edge ends, it can afford to finish its cramped results."""

    @classmethod
    def on(cls, store: Store, method: Method, quick: bool = True) -> "CommunitySearch":
        """A quick walk is shorter and coarser. Refining and sharpening make up for it."""
        walk: dict[str, Any] = {"alpha": QUICK_ALPHA, "boundary": True} if quick else {}
        return cls(PageRank(**_common_settings(method), **walk), store)

    def set_limits(self, runs: np.ndarray, edges: np.ndarray | None = None) -> None:
        """In a large dense graph most results are cramped. Only those of the last scale are kept there."""
        super().set_limits(runs, edges)
        if self.method.boundary:
            runs["epsilon"], runs["most_passes"] = 1 / runs["target_volume"], MOST_PASSES
        if edges is not None and self.plane.entries > self.patient_entries:
            runs["drop_cramped"] = edges < ladder(self)[-1]

    def least_leaks(self, results: Any) -> np.ndarray:
        """The sparser a result, the less is asked of its pieces: a single edge ties a part of a tree."""
        edges = np.asarray(results["held_share"]) * self.plane.entries / 2
        beyond_a_tree = 1 - (np.asarray(results["size"]) - 1) / edges.clip(1)
        return LEAK * beyond_a_tree.clip(0) ** 2


class _FirstSearch(CommunitySearch):
    """That of the whole graph. No other makes up for what it misses, so a small graph gets more seeds."""

    least_effort, most_seeds, recentrings = 1e6, np.inf, 2
    patient_entries = PageRankAlgorithm.largest_scale


class Several(Algorithm[Method]):
    """It only stands for its searches. Its own shape and plane are those of the first, which is for pairs."""

    def __init__(self, method: Method, store: Store) -> None:
        self._searches = self.searches_for(method, store)
        vars(self).update(shape=self._searches[0].shape)
        super().__init__(method, store)

    def searches_for(self, method: Method, store: Store) -> list[Algorithm]:
        raise NotImplementedError

    @property
    def searches(self) -> list[Algorithm]:
        return self._searches

    def choose_plane(self) -> str:
        return self._searches[0].plane.name


class BlockAlgorithm(Several):
    name = BLOCK
    settings: ClassVar[type[Method]] = Block

    def searches_for(self, method: Method, store: Store) -> list[Algorithm]:
        require_signs(store, False, f"--method {BLOCK}")
        sided = FlowSearch if store.directed else PairSearch
        return [kind(method, store) for kind in ([sided] if store.two_mode else [sided, CliqueSearch])]


class AutoAlgorithm(BlockAlgorithm):
    name = AUTO
    settings: ClassVar[type[Method]] = Auto

    def searches_for(self, method: Method, store: Store) -> list[Algorithm]:
        """Those for blocks come last, as the chunks of a sweep are numbered by their search."""
        kind = pairs_where(store.signed, store.directed)
        walks: list[Algorithm] = [kind(kind.settings(**_common_settings(method)), store)]
        if not (store.signed or store.two_mode):  # there a community is a camp with no enemy, or a pair
            walks.append(_FirstSearch.on(store, method, quick=store.edges >= FEW_EDGES))
        blocks = [] if store.signed else super().searches_for(method, store)
        for search in blocks:
            search.runs_every_seed = False
        return walks + blocks


def pairs_where(signed: bool, directed: bool) -> type[Algorithm]:
    """The method for the two-sided shape that suits such a store."""
    return SignedAlgorithm if signed else DirectedAlgorithm if directed else BipartiteAlgorithm


def _common_settings(method: Method) -> dict[str, Any]:
    return {name: getattr(method, name) for name in names_of(Method)}
