"""Runs a method from many seeds, with no Python between one seed and the next."""

import functools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from densecut_spark.local.batch import CURSOR, RUN, Batch
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.methods.algorithm import Algorithm
from densecut_spark.store.graph import Store
from densecut_spark.store.tokens import vertex_of

_RUN_BYTES = np.dtype((np.void, RUN.itemsize))
"""numpy copies records field by field, and bytes at once."""


def take_runs(runs: np.ndarray, places: np.ndarray) -> np.ndarray:
    return runs.view(_RUN_BYTES)[places].view(RUN)


def joined_runs(parts: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([each.view(_RUN_BYTES) for each in parts]).view(RUN)


def count_values(store: Store, offsets: np.ndarray, tokens: np.ndarray) -> np.ndarray:
    """How many members of each set are the values of a linked store."""
    return np.diff(np.flatnonzero(vertex_of(tokens) < store.values).searchsorted(offsets))


def id_counts(runs: Any) -> Any:
    """The sizes as users know them."""
    return runs["size"] - runs["values"]


class Starts(NamedTuple):
    """Run i starts from vertices[bounds[i]:bounds[i + 1]], which are distinct and ascending."""

    bounds: np.ndarray
    vertices: np.ndarray
    shares: np.ndarray
    volumes: np.ndarray
    edges: np.ndarray | None = None
    """With --size auto, each run's scale."""
    drop_cramped: np.ndarray | bool = False
    """Whether a run has no result if its set ends up cramped."""

    @classmethod
    def singly(cls, vertices: np.ndarray, volume: float) -> "Starts":
        count = len(vertices)
        return cls(np.arange(count + 1), vertices, np.zeros(count), np.full(count, volume))


class Finished(NamedTuple):
    """Consecutive runs, of type RUN, and the members to which they point."""

    runs: np.ndarray
    tokens: np.ndarray
    strengths: np.ndarray
    degrees: np.ndarray

    @classmethod
    def joined(cls, parts: Iterable["Finished"]) -> "Finished":
        of_runs, *of_members = zip(NOTHING, *parts, strict=True)
        runs = joined_runs(of_runs)
        members = map(np.concatenate, of_members)
        runs["first_token"] = np.cumsum(runs["size"]) - runs["size"]
        return cls(runs, *members)

    @property
    def offsets(self) -> np.ndarray:
        return np.append(self.runs["first_token"], len(self.tokens))

    @property
    def sets(self) -> list[np.ndarray]:
        """The tokens of each result."""
        return np.split(self.tokens, self.offsets[1:])[:-1]

    def take(self, places: np.ndarray) -> "Finished":
        runs = take_runs(self.runs, places)
        firsts = runs["size"].cumsum() - runs["size"]
        members = (runs["first_token"] - firsts).repeat(runs["size"])
        members += np.arange(len(members))
        runs["first_token"] = firsts
        return Finished(runs, *(each[members] for each in self[1:]))

    def without_values(self, store: Store) -> "Finished":
        if not store.values:
            return self
        runs, kept = self.runs.copy(), vertex_of(self.tokens) >= store.values
        runs["size"], runs["values"] = id_counts(runs), 0
        return Finished.joined([Finished(runs, *(each[kept] for each in self[1:]))])


NOTHING = Finished(np.zeros(0, RUN), np.zeros(0, np.uint32), np.zeros(0, np.float32), np.zeros(0, np.float32))


def run_all(algorithm: Algorithm, cache: HoodCache, starts: Starts) -> Iterator[Finished]:
    vertices, shares = np.array(starts.vertices, np.int64), np.array(starts.shares, np.float64)
    return finish(algorithm, cache, runs_for(algorithm, starts), vertices, shares)


def runs_for(algorithm: Algorithm, starts: Starts) -> np.ndarray:
    """What is asked of each run."""
    runs = np.zeros(len(starts.volumes), RUN)
    runs["first_seed"], runs["last_seed"] = starts.bounds[:-1], starts.bounds[1:]
    runs["target_volume"], runs["cut_imbalance"] = starts.volumes, np.nan
    runs["drop_cramped"] = starts.drop_cramped
    algorithm.set_limits(runs, starts.edges)
    return runs


def finish(
    algorithm: Algorithm, cache: HoodCache, runs: np.ndarray, vertices: np.ndarray, shares: np.ndarray
) -> Iterator[Finished]:
    """Fill in what the runs find."""
    if algorithm.sides_are_modes and np.any(runs["last_seed"] - runs["first_seed"] > 1):
        runs["first_source"] = algorithm.store.first_source
    cursor, first = np.zeros(1, CURSOR), 0
    while first < len(runs):
        batch = Batch(cursor, runs, vertices, shares, *cache.room)
        cache.run(functools.partial(algorithm.run, batch=batch), lambda: cursor.item(0)[0])
        end, used = cursor.item(0)
        found = Finished(
            runs[first:end],
            batch.tokens[:used].copy(),
            batch.strengths[:used].copy(),
            batch.degrees[:used].copy(),
        )
        yield _as_linked(algorithm, found) if algorithm.store.values else found
        first, cursor[0] = end, (end, 0)


def _as_linked(algorithm: Algorithm, found: Finished) -> Finished:
    """Kernels count values too, so --max-size is applied here. One id with its values is no group."""
    runs = found.runs
    runs["values"] = count_values(algorithm.store, found.offsets, found.tokens)
    runs["evidence"][id_counts(runs) < 2] = 0
    too_large = id_counts(runs) > (algorithm.method.max_size or np.inf)
    kept = np.repeat(~too_large, runs["size"])
    runs["size"][too_large] = runs["values"][too_large] = runs["evidence"][too_large] = 0
    return Finished.joined([Finished(runs, *(each[kept] for each in found[1:]))])
