"""The chunks of a job that runs from seeds."""

from typing import Any

from densecut_spark.methods import Algorithm
from densecut_spark.results.manifest import Json
from densecut_spark.steps.chunks.runner import Chunks
from densecut_spark.steps.chunks.seeds import Deal, Seeds, deal_seeds, landmarks_pay
from densecut_spark.steps.chunks.traffic import Load, Traffic, plan_traffic
from densecut_spark.steps.chunks.unfinished import LANDMARKS
from densecut_spark.steps.options import ChunkOptions
from densecut_spark.steps.work import Work


def plan_chunks(
    work: Work,
    algorithm: Algorithm,
    seeds: Seeds,
    load: Load,
    options: ChunkOptions,
    settings: Json,
    **more: Any,
) -> tuple[Chunks, Deal, Traffic]:
    """Begin or resume the job, and deal its seeds. `more` goes to `Chunks.begin`.

    The deal's store keeps its files on the nodes, if that pays.
    """
    store, plane = work.store, algorithm.plane
    traffic = plan_traffic(work.spark, algorithm, load, options)
    ordered = landmarks_pay(store, plane, load.volume, options.cache_mb * 2**20)
    ordered &= not traffic.by_range and not settings.get("skip_covered")
    more[LANDMARKS] = store.key if ordered else None
    chunks = Chunks.begin(work, settings, load.chunks, **more)
    deal = Deal(store.cached(traffic.caching), seeds.count, chunks.count, settings["random_seed"])
    surveyed = plane if chunks.described[LANDMARKS] else None
    return chunks, deal_seeds(work.spark, seeds, deal, work.output.scratch, surveyed), traffic
