"""Before the sweep of a remote store: whether nodes will copy its shards, and what will be requested.

Each request is billed, and a seed read by range makes hundreds. So a sweep that would is warned of first.
"""

import dataclasses
import math
import socket
from typing import NamedTuple

import numpy as np
from pyspark.sql import SparkSession

from densecut_spark.folders import cache_folder
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.methods import Algorithm
from densecut_spark.methods.algorithm import DEFAULT_SIZE
from densecut_spark.methods.runner import Starts, run_all
from densecut_spark.runtime.exchange import in_one_task, in_tasks
from densecut_spark.runtime.progress import log
from densecut_spark.runtime.session import cores
from densecut_spark.runtime.yarn import warn_of_mapped_files
from densecut_spark.steps.options import ChunkOptions, SweepOptions
from densecut_spark.store.graph import Store
from densecut_spark.store.transport.fetch import REQUEST_BYTES, Caching
from densecut_spark.store.transport.remote import PART_BYTES

MB = 2**20
REQUESTS_PER_VERTEX = 8
"""Roughly, for each vertex of a run's size: it reads four times as many rows, with two requests each."""
PILOT_PLACES, PILOT_REQUESTS = 4, 4000
"""The pilot runs seeds at so many places in the graph, until it has made so many requests."""


class Load(NamedTuple):
    """What a sweep has to do."""

    seeds: int
    volume: float
    """The target volumes of all its runs, together."""
    chunks: int


class Node(NamedTuple):
    room: int
    """The bytes that its cache can hold."""
    held: int
    """Those of this store that it does."""


@dataclasses.dataclass(frozen=True)
class Traffic:
    caching: Caching
    by_range: bool = False
    """Whether some of the store will be on no disk of the nodes."""
    requests: int = 0
    bytes: int = 0


def plan_traffic(spark: SparkSession, algorithm: Algorithm, load: Load, options: ChunkOptions) -> Traffic:
    store, limit = algorithm.store, options.disk_cache_mb
    caching = Caching.up_to(limit)
    files = store.files(algorithm.plane)
    size = sum(file.size for file in files)
    if store.location.is_local:
        warn_of_mapped_files(spark, size)
        return Traffic(caching)
    workers = min(cores(spark), load.chunks)
    nodes = _survey(spark, algorithm, caching, workers)
    by_range = REQUESTS_PER_VERTEX * load.volume / algorithm.mean_degree
    eagerly = bool(by_range * REQUEST_BYTES >= size * len(nodes))
    copies = [max(node.held, min(node.room, size) * eagerly) for node in nodes]
    warn_of_mapped_files(spark, max(copies))
    copied = sum(copies) - sum(node.held for node in nodes)
    parts = sum(1 + math.ceil(file.size / PART_BYTES) for file in files)
    cost = np.array([parts * copied / size, copied])
    if absent := 1 - sum(copies) / (size * len(nodes)):
        hood = int(options.cache_mb * MB)
        cost += absent * np.array(in_one_task(spark, lambda: pilot(algorithm, load, workers, hood).tolist()))
    traffic = Traffic(caching._replace(eagerly=eagerly), absent > 0, *map(round, cost.tolist()))

    expected = f"about {_roughly(traffic.requests)} requests and {_roughly(traffic.bytes / MB)} MB"
    if eagerly and absent:
        way_out = f"Raise --disk-cache-mb to {math.ceil(size / MB)}"
        if limit is None or limit * MB >= size:
            way_out = "Point DENSECUT_CACHE_DIR at a disk with more room, or set --disk-cache-mb"
        log.warning(
            "The store has %s MB, and a node's cache holds %s MB. The rest is read by range: expect %s. "
            "%s, and each node needs %s requests.%s",
            *(_roughly(each / MB) for each in (size, min(copies))),
            expected,
            way_out,
            f"{parts:,}",
            " Or run fewer seeds, with --sample or --skip-covered." * isinstance(options, SweepOptions),
        )
    else:
        log.info("  the store is remote: expect %s", expected)
    return traffic


def _survey(spark: SparkSession, algorithm: Algorithm, caching: Caching, workers: int) -> list[Node]:
    store, plane = algorithm.store.cached(caching), algorithm.plane

    def look(task: int) -> tuple[str, Node]:
        fetcher = store.fetcher
        held = sum(file.size for file in store.files(plane) if fetcher.holds(file))
        node = Node(fetcher.cache.room() if fetcher.cache else 0, held)
        return f"{socket.gethostname()}:{cache_folder()}", node

    return [Node(*node) for node in dict(in_tasks(spark, workers, look)).values()]


def pilot(algorithm: Algorithm, load: Load, workers: int, hood_bytes: int) -> np.ndarray:
    """The requests and bytes of the load with no disk cache, judged from a few runs: at most a tenth.

    They are as far apart as the sweep's seeds, so that they share as much.
    """
    store = Store(algorithm.store.location, algorithm.store.manifest)
    store.fetcher.cache = None
    cache = HoodCache(store, algorithm.plane, hood_bytes)
    volume = float(np.mean(algorithm.volumes or DEFAULT_SIZE * algorithm.mean_degree))
    runs, stride = load.volume / volume, max(1, store.vertices // load.seeds)
    flown, known, emptied = 0, 0, False
    for place in range(PILOT_PLACES):
        vertex = (2 * place + 1) * store.vertices // (2 * PILOT_PLACES)
        share = (place + 1) / PILOT_PLACES
        while store.fetcher.requests < share * PILOT_REQUESTS and flown < share * min(runs / 10, 1000):
            list(run_all(algorithm, cache, Starts.singly(np.array([vertex % store.vertices]), volume)))
            before, known = known, int(cache.hood.state["nodes"][0])
            flown, vertex, emptied = flown + 1, vertex + stride, emptied or known < before
    cost = np.array([store.fetcher.requests, store.fetcher.bytes_fetched], float)
    if emptied:
        return cost * runs / flown

    # A hood fetches no row twice until it is emptied. Runs draw on the rows as if at random.
    rows, nodes = algorithm.plane.rows, cache.hood.nodes
    loaded = max(1, int(nodes["loaded"][:known].sum())) / (rows + 1)
    filling = math.log1p(-len(nodes) / (rows + 1)) / math.log1p(-known / (rows + 1))
    life = runs / workers if len(nodes) >= rows else min(runs / workers, flown * filling)
    return cost * (1 - (1 - loaded) ** (life / flown)) / loaded * runs / life


def _roughly(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.10g}"
