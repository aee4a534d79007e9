"""Proposals: the sets that PageRank finds around a few seeds at every scale, and the merit of each."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.local.refine import MOST_PASSES
from densecut_spark.merging.lists import take_rows
from densecut_spark.merging.selection import falling
from densecut_spark.methods import COMMUNITIES
from densecut_spark.methods.algorithm import AUTO_CAP
from densecut_spark.methods.pagerank import PageRank, PageRankAlgorithm
from densecut_spark.methods.runner import Finished, Starts, finish, runs_for
from densecut_spark.methods.scales import PROBE_GAP, draws, seeds_for
from densecut_spark.store.degrees import read_records
from densecut_spark.store.graph import Store
from densecut_spark.store.tokens import vertex_of

ALPHA = 0.05
"""Five times the default of `pagerank`. With refinement after it, the shorter walk finds sets as good."""
FEWEST_MEMBERS = 3
"""Smaller communities come about by settling."""

DESCRIPTION_SHARE = 0.6
"""How much of its description length a proposal pays. At 1, a tree could never be a community. Far below,
any few vertices of a sparse bloc would be preferred to the bloc."""
SIZE_EXPONENT = 0.05
"""Merit falls by 3% each time that a set doubles. Without that, the larger the graph, the more a union of
communities is worth as much as its parts, and the choice between them changes from night to night."""
LOCAL_SCALE = 2**13
"""In a large graph, a seed goes no further than this scale if its last set had room to double. Larger sets
around it come from joining such sets: see giants.py."""
LARGE_SEEDS = 2.0
"""A set of such a scale gets more seeds. If it is missed, its union with another may be claimed."""


class Proposer(PageRankAlgorithm):
    """A coarse PageRank, refined and not sharpened: a proposal needs no evidence."""

    name = COMMUNITIES
    smallest_scale = 8
    seeds_per_cluster, least_effort = 1.0, 1e6

    @classmethod
    def on(cls, store: Store, max_size: int | None, random_seed: int) -> "Proposer":
        method = PageRank(size="auto", alpha=ALPHA, boundary=True, max_size=max_size, random_seed=random_seed)
        return cls(method, store)

    @property
    def is_small(self) -> bool:
        """Whether the graph is so small that it gets more seeds, at every scale."""
        return self.plane.entries <= self.least_effort

    @property
    def reach(self) -> float:
        """Sets of up to so many edge ends are sought everywhere."""
        return AUTO_CAP * (self.largest_scale if self.is_small else LOCAL_SCALE)

    def smallest_scales(self, edges: np.ndarray) -> np.ndarray:
        """For seeds with so many edges. A set with half of a seed's neighbours has about half their square.

        With weights, a few of the neighbours may be all that matters.
        """
        return edges if self.is_small or self.store.weighted else edges.astype(float) ** 2 / 2

    @property
    def scales(self) -> np.ndarray:
        """They double until a result may be half of the graph, or a clique of --max-size vertices."""
        largest = min(self.largest_scale, self.plane.entries / AUTO_CAP)
        if self.most_members:
            largest = min(largest, 2 * self.most_members**2)
        return self.smallest_scale * 2.0 ** np.arange(1 + int(np.log2(max(largest / self.smallest_scale, 1))))

    def set_limits(self, runs: np.ndarray, edges: np.ndarray | None = None) -> None:
        super().set_limits(runs, edges)
        runs["epsilon"], runs["sharp_volume"] = 1 / runs["target_volume"], 0
        runs["most_passes"] = MOST_PASSES


def merit(size: np.ndarray, edges: np.ndarray, leaving: np.ndarray, all_edges: int) -> np.ndarray:
    """A set's bits of surprise less its price, for each edge end; -inf if it is no denser than chance.

    The set has `edges` of the graph's `all_edges` edge ends, and the share `leaving` of its weight leads out.
    The surprise sets its inner edges, its cut and the rest of the graph against the configuration model. The
    price is for naming the members, but for the first: any one can stand for the set.
    """
    share, staying = edges / all_edges, 1 - leaving
    rest = 1 - share * (1 + leaving)
    surprise = _divergence(staying, share) / 2 + _divergence(leaving, 1 - share)
    surprise += _divergence(rest, (1 - share) ** 2) / (2 * share)
    description = (size - 1) * np.log2(np.e / share)
    bits = (surprise - DESCRIPTION_SHARE * description / edges) * edges**-SIZE_EXPONENT
    return np.where(staying > share * (1 + 1e-9), bits, -np.inf)


def _divergence(seen: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """One term of a Kullback-Leibler divergence, in bits."""
    known = (seen > 0) & (expected > 0)
    return seen * np.log2(np.divide(seen, expected, out=np.ones(len(seen)), where=known))


def propose(proposer: Proposer, cache: HoodCache, vertices: np.ndarray) -> pa.Table:
    """The distinct proposals of those of the vertices that are drawn as seeds.

    The columns are `precedence`, which rises as merit falls, `key`, `size` and `members`.
    """
    found = pa.concat_tables([_NO_PROPOSALS, *_climb(proposer, cache, vertices)])
    return take_rows(found, np.unique(found["key"].to_numpy(), return_index=True)[1])


def _climb(proposer: Proposer, cache: HoodCache, vertices: np.ndarray) -> Iterator[pa.Table]:
    """From small scales to large. A seed stops where even a set with no cut could not beat its best."""
    records, all_edges = read_records(proposer.store, proposer.plane, vertices), proposer.plane.entries
    mean_weights, best = records["degree"] / records["edges"], np.full(len(vertices), -np.inf)
    had_room = np.zeros(len(vertices), bool)
    for scale, drawn in zip(proposer.scales, _drawn(proposer, records["edges"], records["tag"]), strict=True):
        ceiling = merit(np.ones(1), np.array([min(scale, all_edges / 2)]), np.zeros(1), all_edges)
        places = np.flatnonzero(drawn & (best < ceiling) & ~(had_room & (scale > proposer.reach)))
        seeds, shares = vertices[places].astype(np.int64), np.zeros(len(places))
        volumes, scales = scale * mean_weights[places], np.full(len(places), scale)
        runs = runs_for(proposer, Starts(np.arange(len(places) + 1), seeds, shares, volumes, scales))
        for finished in finish(proposer, cache, runs, seeds, shares):
            own, places = np.split(places, [len(finished.runs)])
            merits = _merits(finished.runs, all_edges)
            best[own] = np.maximum(best[own], merits)
            had_room[own] = (merits > 0) & (2 * finished.runs["edges"] < AUTO_CAP * scale)
            yield _as_proposals(finished, merits)


def _drawn(proposer: Proposer, edges: np.ndarray, tags: np.ndarray) -> list[np.ndarray]:
    """For each scale, which vertices are its seeds. They probe smaller scales too, to learn when to stop."""
    scales, drawn, smallest = proposer.scales, [], proposer.smallest_scales(edges)
    for number, scale in enumerate(scales):
        chances = max(seeds_for(proposer), LARGE_SEEDS * (scale > LOCAL_SCALE)) * edges / scale
        drawn.append((smallest <= scale) & (draws(tags, proposer.method.random_seed, number) < chances))
    for number in reversed(range(len(scales) - PROBE_GAP)):
        drawn[number] |= drawn[number + PROBE_GAP] & (smallest <= scales[number])
    return drawn


def _merits(runs: np.ndarray, all_edges: int) -> np.ndarray:
    merits, large = np.full(len(runs), -np.inf), runs["size"] >= FEWEST_MEMBERS
    size, edges, cut, volume = (runs[name][large] for name in ("size", "edges", "cut", "volume"))
    merits[large] = merit(size, edges, cut / volume, all_edges)
    return merits


def _as_proposals(finished: Finished, merits: np.ndarray) -> pa.Table:
    runs, offsets = finished.runs, finished.offsets
    proposals = {
        "precedence": falling(merits) << np.uint64(32) | runs["key"] >> np.uint64(32),
        "key": runs["key"].copy(),
        "size": runs["size"].copy(),
        "members": pa.LargeListArray.from_arrays(offsets, vertex_of(finished.tokens)),
    }
    return take_rows(pa.table(proposals), np.flatnonzero(np.isfinite(merits)))


_NO_PROPOSALS = pa.schema(
    {"precedence": pa.uint64(), "key": pa.uint64(), "size": pa.int64(), "members": pa.large_list(pa.uint32())}
).empty_table()
