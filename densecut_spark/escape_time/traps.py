"""`detect` on a large graph, first half: seeded searches (methods/escape.py) say where the traps are."""

from typing import NamedTuple

import numpy as np

from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.methods.escape import Escape, EscapeAlgorithm
from densecut_spark.methods.runner import Finished, Starts, finish, runs_for
from densecut_spark.methods.scales import draws
from densecut_spark.store.degrees import read_records
from densecut_spark.store.format import BOTH, COVER
from densecut_spark.store.graph import Store
from densecut_spark.store.tokens import vertex_of

SEEDS_FOR_A_SET = 4
"""A set of the size that is sought has so many seeds on average, so about 2% of such sets have none."""
CHUNK_ENTRIES = 1 << 19
"""A chunk's seeds are drawn from vertices with about so many edge ends."""
ROUGH_ALPHA = 0.1
ROUGH_WORK = 100
"""The first look from a seed has a short walk, and so many edge visits for each edge of the set."""
LEADS = 256
"""So many of the best seeds are kept, with one for each distinct trap."""


class Lead(NamedTuple):
    """A seed, and what the first look from it found. Leads sort from the best."""

    negated_time: float
    """Of all the trap's members together, so that a small trap does not beat one of the full size."""
    key: int
    seed: int


class TrapFinder(EscapeAlgorithm):
    """Sets of one size, however dense they are."""

    def __init__(self, store: Store, directed: bool, size: int, rough: bool = False) -> None:
        self.directed, self.size, self.rough = directed, size, rough
        super().__init__(
            Escape(size=size, alpha=ROUGH_ALPHA, refine=False) if rough else Escape(size=size), store
        )

    def choose_plane(self) -> str:
        return COVER if self.directed else BOTH

    def find(self, cache: HoodCache, seeds: np.ndarray, together: bool = False) -> Finished:
        """A run from each of some ascending seeds, or one from all. Its volume follows from their degrees."""
        both, seeds = self.store.plane(BOTH), seeds.astype(np.int64)
        degrees = read_records(self.store, both, seeds)["degree"] * both.rows / both.volume
        bounds = np.array([0, len(seeds)]) if together else np.arange(len(seeds) + 1)
        volumes = self.size * self.mean_degree * np.maximum([degrees.mean()] if together else degrees, 1)
        shares = np.zeros(len(seeds))
        runs = runs_for(self, Starts(bounds, seeds, shares, volumes))
        runs["target_size"] = runs["max_size"] = self.size
        if self.rough:
            runs["epsilon"] = 1 / volumes
            runs["max_work"] = ROUGH_WORK * np.minimum(volumes / self.plane.volume, 1) * self.plane.entries
        return Finished.joined(finish(self, cache, runs, seeds, shares))

    def trap(self, cache: HoodCache, seeds: np.ndarray) -> np.ndarray:
        """The vertices that one run from all these seeds finds."""
        return vertex_of(self.find(cache, seeds, together=True).tokens).astype(np.int64)

    @property
    def chunks(self) -> int:
        """It does not depend on the shards or the cores, as the seeds depend on it."""
        return min(self.plane.entries // CHUNK_ENTRIES + 1, self._seeds(self.store.vertices))

    def leads(self, cache: HoodCache, chunk: int, barred: np.ndarray, random_seed: int) -> list[Lead]:
        """The best of the chunk's seeds, which are drawn by their ids."""
        vertices = np.arange(*(self.store.vertices * each // self.chunks for each in (chunk, chunk + 1)))
        count, vertices = self._seeds(len(vertices)), np.setdiff1d(vertices, barred, assume_unique=True)
        tags = read_records(self.store, self.store.plane(BOTH), vertices)["tag"]
        seeds = np.sort(vertices[np.argsort(draws(tags, random_seed, 0), kind="stable")[:count]])
        runs = self.find(cache, seeds).runs
        found = runs["score"] > 0
        columns = -runs["size"][found] / runs["score"][found], runs["key"][found], seeds[found]
        return best_leads(list(map(Lead, *(column.tolist() for column in columns))))

    def _seeds(self, vertices: int) -> int:
        return min(vertices, -(-SEEDS_FOR_A_SET * vertices // self.size))


def best_leads(leads: list[Lead]) -> list[Lead]:
    distinct: dict[int, Lead] = {}
    for lead in sorted(leads):
        distinct.setdefault(lead.key, lead)
    return list(distinct.values())[:LEADS]
