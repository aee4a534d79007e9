"""The proposals of every vertex, made in chunks. A chunk has those of one range of vertices."""

from typing import NamedTuple

import numpy as np

from densecut_spark.grouping.propose import Proposer, propose
from densecut_spark.local.hood_cache import bytes_to_hold
from densecut_spark.methods import COMMUNITIES
from densecut_spark.methods.scales import seeds_for
from densecut_spark.results.manifest import Json
from densecut_spark.runtime.bands import Summary, summary_of, write_sets
from densecut_spark.runtime.session import cores
from densecut_spark.steps.chunks.runner import Chunks, chunk_name
from densecut_spark.steps.chunks.traffic import Load, plan_traffic
from densecut_spark.steps.chunks.warm import warm_cache
from densecut_spark.steps.options import CommunityOptions
from densecut_spark.steps.work import Work

CHUNK_ENTRIES = 2 << 20
"""A chunk's seeds are drawn from vertices with at most about so many edge ends: some seconds' work."""
_SMALLEST_CHUNK = 100_000
"""In edge ends. Less work is not worth a task."""
_SMALL_HOOD_MB = 4
"""A hood that cannot keep the graph seldom meets a row again, and is quicker in the processor's cache."""


class Proposals(NamedTuple):
    chunks: Chunks
    proposer: Proposer
    summaries: list[Summary]
    resumed: int


def chunk_settings(options: CommunityOptions) -> Json:
    """All that decides the proposals and the levels."""
    sizes = {"min_size": options.min_size, "max_size": options.max_size}
    return {"method": COMMUNITIES, **sizes, "random_seed": options.random_seed}


def make_proposals(work: Work, options: CommunityOptions) -> Proposals:
    """Commit every chunk that is not yet in the stage."""
    store, planned = work.store, Proposer.on(work.store, options.max_size, options.random_seed)
    plane = planned.plane
    busy = min(4 * cores(work.spark), -(-plane.entries // _SMALLEST_CHUNK))
    count = min(options.partitions or max(busy, -(-plane.entries // CHUNK_ENTRIES)), store.vertices)
    volume = len(planned.scales) * seeds_for(planned) * plane.volume
    caching = plan_traffic(work.spark, planned, Load(store.vertices, volume, count), options).caching
    proposer = Proposer(planned.method, store.cached(caching))
    is_roomy = bytes_to_hold(store, plane) <= options.cache_mb * 2**20 or not store.location.is_local
    cache_mb = options.cache_mb if is_roomy else min(options.cache_mb, _SMALL_HOOD_MB)
    chunks = Chunks.begin(work, chunk_settings(options), count)

    def commit(chunk: int) -> Summary:
        first, end = (store.vertices * each // chunks.count for each in (chunk, chunk + 1))
        cache = warm_cache(proposer, cache_mb, chunks.nonce)
        proposals = propose(proposer, cache, np.arange(first, end))
        chunks.confirm_wanted()
        return write_sets(chunks.folder / chunk_name(chunk), proposals)

    return Proposals(
        chunks, proposer, *chunks.run(work.spark, commit, summary_of, store.vertices, "vertices")
    )
