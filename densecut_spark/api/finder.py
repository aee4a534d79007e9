"""What a Graph keeps from one query to the next: its hoods, the ids that it has read, and its plans."""

import collections
import functools
import struct
import sys
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from densecut_spark.api.found import Cluster, Reader, Run
from densecut_spark.errors import InputError
from densecut_spark.jit.ahead import compile_in_background
from densecut_spark.local.batch import RUN
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.machine import machine_cores
from densecut_spark.methods import MIXED, Algorithm, Method, algorithm_for
from densecut_spark.methods.best_scale import finish_at_best_scale
from densecut_spark.methods.runner import Starts, finish, runs_for
from densecut_spark.store.format import BOTH
from densecut_spark.store.graph import Store
from densecut_spark.store.id_cache import IdCache
from densecut_spark.store.tokens import vertex_of
from densecut_spark.store.transport.fetch import Caching

Start = dict[int, float]
"""Vertices that start together, each with its share of the mass. The first is on the left of a pair."""
_SEEDS = struct.Struct("qq")
"""The fields with which a RUN begins: `first_seed` and `last_seed`."""


class Ids(Protocol):
    """What the user calls the vertices."""

    @property
    def span(self) -> int | None:
        """The length of a vector whose entry i belongs to the id i, if there is such a thing."""

    def is_node(self, value: Any) -> bool:
        """Whether a value that could be taken apart, such as a tuple, is itself an id."""

    def ids_of(self, vertices: np.ndarray) -> list[Any]: ...

    def vertices_of(self, seeds: Iterable[Any]) -> list[int]:
        """The vertex of each, or UNKNOWN."""


class Plan(NamedTuple):
    algorithm: Algorithm
    reader: Reader
    limits: bytes
    """A RUN for any seed, after its _SEEDS."""


class Finder:
    """Threads may share it: each borrows a hood for as long as it runs."""

    def __init__(self, store: Store, ids: Ids) -> None:
        self.store, self.ids = store, ids
        self._plans = functools.lru_cache(32)(functools.partial(_plan, store))
        self.prepared = functools.lru_cache(32)(lambda kind, *options: kind(store, *options))
        """An Algorithm that no Method stands for, from its class and what that takes after the store."""
        self._idle: dict[str, list[HoodCache]] = collections.defaultdict(list)

    def __reduce__(self) -> tuple[Any, ...]:
        return Finder, (self.store, self.ids)

    def for_many_seeds(self) -> "Finder":
        """Of a remote store, one that fetches a file whole once its ranges have cost as much as that."""
        return self if self.store.location.is_local or self.store.in_memory else self._with_disk_cache

    @functools.cached_property
    def _with_disk_cache(self) -> "Finder":
        store = self.store.cached(Caching(None))
        return Finder(store, IdCache(store))

    def plan(self, method: Method | None) -> Plan:
        return self._plans(method) if _is_plain(method) else _plan(self.store, method)

    def borrow(self, algorithm: Algorithm) -> HoodCache:
        return self._borrow(algorithm.plane.name)

    def _borrow(self, plane: str) -> HoodCache:
        try:
            return self._idle[plane].pop()
        except IndexError:
            return HoodCache(self.store, self.store.plane(plane))

    def give_back(self, cache: HoodCache) -> None:
        self._idle[cache.plane.name].append(cache)

    def clusters(
        self, plan: Plan, cache: HoodCache, starts: Sequence[Start], unpaid: int = 0
    ) -> list[Cluster]:
        """A cluster for each start. The first bears the cost of them all, and `unpaid` bytes more."""
        if plan.algorithm.name in MIXED:
            return self._of_any_shape(plan.algorithm, cache, starts, unpaid)
        vertices: list[int] = []
        shares, asked = [], bytearray()
        for start in starts:
            asked += _SEEDS.pack(len(vertices), len(vertices) + len(start)) + plan.limits
            for vertex in sorted(start):
                vertices.append(vertex)
                shares.append(start[vertex])
        runs = np.frombuffer(asked, RUN)

        read, rounds = cache.bytes_fetched - unpaid, cache.rounds
        found: list[Cluster] = []
        finishing = finish_at_best_scale if plan.algorithm.auto else finish
        for finished in finishing(plan.algorithm, cache, runs, np.array(vertices), np.array(shares)):
            done, tokens, *_ = finished.without_values(self.store)
            ids = self.ids.ids_of(vertex_of(tokens))
            for run in map(Run._make, done.tolist()):
                found.append(plan.reader.cluster(run, tokens, ids, next(iter(starts[len(found)]))))
        vars(found[0]).update(bytes_fetched=cache.bytes_fetched - read, rounds=cache.rounds - rounds)
        return found

    def _of_any_shape(
        self, auto: Algorithm, cache: HoodCache, starts: Sequence[Start], unpaid: int
    ) -> list[Cluster]:
        """On a directed store it takes a second hood, for the plane without directions."""
        from densecut_spark.nesting.around import (
            innermost,
        )  # it imports scipy, which other queries do without

        hoods = {cache.plane.name: cache}
        if BOTH not in hoods:
            hoods[BOTH] = self._borrow(BOTH)
        read, rounds = _costs(self.store, hoods.values())
        found = []
        for start in starts:
            seeds = sorted(start)
            search, result = innermost(
                auto, hoods.__getitem__, np.array(seeds), np.array([start[each] for each in seeds])
            )
            result = result.without_values(self.store)
            run, ids = Run._make(result.runs.item(0)), self.ids.ids_of(vertex_of(result.tokens))
            found.append(Reader(search).cluster(run, result.tokens, ids, next(iter(start))))
        now_read, now_rounds = _costs(self.store, hoods.values())
        vars(found[0]).update(bytes_fetched=now_read - read + unpaid, rounds=now_rounds - rounds)
        if hoods[BOTH] is not cache:
            self.give_back(hoods[BOTH])
        return found


def _costs(store: Store, hoods: Collection[HoodCache]) -> tuple[int, int]:
    """The bytes and the rounds so far. Each hood counts the bytes of the store's fetcher as its own."""
    shared = store.fetcher.bytes_fetched
    return shared + sum(each.bytes_fetched - shared for each in hoods), sum(each.rounds for each in hoods)


def _is_plain(method: Any) -> bool:
    """Whether it can name a plan. With `auto`, equal values differ in whether `max_score` was given."""
    return method is None or (isinstance(method, Method) and method.size != "auto")


@functools.cache
def _start_compiling(*kinds: type[Algorithm]) -> None:
    """On a machine's first query, a second core takes a share of the kernels."""
    if machine_cores() > 1:
        compile_in_background(sys.modules[kind.run.__module__] for kind in kinds)


def _plan(store: Store, method: Method | None) -> Plan:
    algorithm = algorithm_for(method, store)
    _start_compiling(*map(type, algorithm.searches))
    if algorithm.auto:
        return Plan(algorithm, Reader(algorithm), bytes(RUN.itemsize - _SEEDS.size))
    if len(algorithm.volumes) > 1:
        raise InputError(
            "One cluster has one scale. Give one --size or --volume, or --size auto, or sweep for several."
        )
    run = runs_for(algorithm, Starts.singly(np.zeros(1), algorithm.volumes[0]))
    run["skip_strengths"] = True
    return Plan(algorithm, Reader(algorithm), run.tobytes()[_SEEDS.size :])
