"""The job `communities`: build a store unless one is given, label its vertices, and write the result."""

import dataclasses
from typing import Any

from pyarrow.fs import FileType

from densecut_spark.errors import InputError
from densecut_spark.grouping.propose import Proposer
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.sources.paths import paths_of, samples, signature
from densecut_spark.inputs.vertices.attributes import signature_of
from densecut_spark.jobs.communities.labels import find_labels
from densecut_spark.jobs.communities.proposals import Chunks, make_proposals
from densecut_spark.jobs.communities.tables import write_tables
from densecut_spark.jobs.sweep.results import FLOOR
from densecut_spark.methods import COMMUNITIES
from densecut_spark.methods.scales import seeds_for
from densecut_spark.results.tables import FINDINGS, TABLES
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.output import Output
from densecut_spark.runtime.preflight import preflight
from densecut_spark.runtime.progress import Stopwatch
from densecut_spark.runtime.session import cores
from densecut_spark.settings import flag
from densecut_spark.steps import kernels
from densecut_spark.steps.build.staged import Recipe, staged_store
from densecut_spark.steps.chunks.traffic import Load, plan_traffic
from densecut_spark.steps.chunks.unfinished import SWEEP, begin, differences
from densecut_spark.steps.options import BuildOptions, CommunityOptions, MergeOptions, ReviewOptions
from densecut_spark.steps.publish.review import check_before_work
from densecut_spark.steps.publish.step import GRAPH, publish_result, result_names, result_session
from densecut_spark.steps.tables.findings import Judging
from densecut_spark.steps.traits.join import join_attributes
from densecut_spark.steps.work import Work
from densecut_spark.storage.location import Location, PathLike
from densecut_spark.storage.manifest import MANIFEST
from densecut_spark.store.graph import Store

CHUNK_ENTRIES = 2 << 20
"""A chunk's seeds are drawn from vertices with at most about so many edge ends: some seconds' work."""
_SMALLEST_CHUNK = 100_000
"""In edge ends. Less work is not worth a task."""
_SIGNED = (
    "`communities` cannot read a signed graph, as a hostile edge ties no one together. Read the edges "
    'without --signed: the friendly ones (--where "weight > 0"), or all without weights (--weight none). '
    "For hostile camps, use `densecut run --signed`."
)


@dataclasses.dataclass(frozen=True)
class Job:
    out: PathLike
    overwrite: bool
    options: CommunityOptions
    review: ReviewOptions
    spark: SparkOptions = dataclasses.field(default_factory=SparkOptions)
    attributes: Any = None

    @property
    def settings(self) -> dict[str, Any]:
        """All that decides the labels."""
        return {
            "method": COMMUNITIES,
            "max_size": self.options.max_size,
            "random_seed": self.options.random_seed,
        }


def communities(job: Job, source: Any, reading: EdgeOptions, layout: BuildOptions) -> None:
    """`source` is a Store, the path of one, or edges as `build` takes them."""
    given = _store_in(source, reading, layout)
    if reading.signed or (given and given.signed):
        raise InputError(_SIGNED)
    recipe = Recipe(source, None if given else signature(source), reading, layout)
    graph = given.key if given else recipe.files and recipe.text
    output = Output(job.out, "result", result_names(job.attributes) + [GRAPH] * (not given), job.overwrite)
    attributes = signature_of(job.attributes)
    with output.resuming().answering(
        graph and attributes and repr((graph, attributes, job.options, job.review))
    ):
        check_before_work(job.review, output, COMMUNITIES)
        needed = kernels.COMMUNITIES if given else kernels.BUILDING + kernels.COMMUNITIES
        spark = result_session(job.spark, job.review, kernels=needed)  # YARN fails a driver that starts none
        if output.done:
            return
        through_spark = not given or bool(job.review.previous or job.review.to_catalog)
        preflight(spark, output, samples(given or source), through_spark)
        store = given or staged_store(
            spark, output, recipe, lambda built: differences(output, built, job.settings)
        )
        work = Work(spark, output, store, Stopwatch(None if given else store.manifest["seconds"]))
        joined = join_attributes(work, job.attributes)
        publish_result(work, _find_and_write(work, job), job.review, joined=joined)


def is_store(source: Any) -> bool:
    """Whether it is one or is the path of one, even of a damaged one. Edges may have a manifest.json too."""
    folders = [Location.of(path) for path in paths_of(source) or ()]
    if (
        len(folders) != 1
        or folders[0].info().type != FileType.Directory
        or not (folders[0] / MANIFEST).exists()
    ):
        return isinstance(source, Store)
    if (folders[0] / "members").exists():
        raise InputError(
            f"{folders[0]} is a result. Give its graph store, such as {folders[0] / GRAPH}, or edges."
        )
    return (folders[0] / "shards").exists()


def _store_in(source: Any, reading: EdgeOptions, layout: BuildOptions) -> Store | None:
    """The store that the source is, if it is one. Options for building it again would be lost on it."""
    if not is_store(source):
        return None
    store = source if isinstance(source, Store) else Store(Location.of(*paths_of(source) or ()))
    fields = [(group, field) for group in (reading, layout) for field in dataclasses.fields(group)]
    if flags := [flag(field.name) for group, field in fields if getattr(group, field.name) != field.default]:
        raise InputError(
            f"{store.location} is a graph store, which is built already. Leave out {' and '.join(flags)}, or "
            "give the edges in its place."
        )
    return store


def _find_and_write(work: Work, job: Job) -> dict[str, Any]:
    """Return the job's own part of the manifest."""
    spark, output, options = work.spark, work.output, job.options
    with work.watch.step("propose"):
        chunks = _plan(work, job)
        summaries = make_proposals(work, chunks)
    labels = find_labels(work, chunks, summaries)
    for table in (*TABLES, FINDINGS):
        (output.stage / table).delete()  # left by an attempt that failed
    merging = MergeOptions(min_evidence=options.min_evidence)
    with work.watch.step("write"):
        tables = write_tables(spark, Judging(chunks.proposer, merging, output.scratch, output.stage), labels)
    return {
        "command": COMMUNITIES,
        "method": COMMUNITIES,
        "settings": dataclasses.asdict(options),
        **tables,
        "proposals": sum(each["sets"] for each in summaries),
        "chunks": len(summaries),
        "resumed_chunks": sum(each["resumed"] for each in summaries),
    }


def _plan(work: Work, job: Job) -> Chunks:
    """Decide on the chunks, or go on with those of the unfinished job in the stage."""
    store, options = work.store, job.options
    proposer = Proposer.on(store, options.max_size, options.random_seed)
    plane = proposer.plane
    busy = min(4 * cores(work.spark), -(-plane.entries // _SMALLEST_CHUNK))
    count = min(options.partitions or max(busy, -(-plane.entries // CHUNK_ENTRIES)), store.vertices)
    volume = len(proposer.scales) * seeds_for(proposer) * plane.volume
    caching = plan_traffic(work.spark, proposer, Load(store.vertices, volume, count), options).caching
    described = {
        "graph": store.manifest["fingerprint"],
        "settings": job.settings,
        "chunks": count,
        FLOOR: None,
    }
    return Chunks(
        Proposer(proposer.method, store.cached(caching)),
        options.cache_mb,
        work.output.stage / SWEEP,
        begin(work.output, store, described),
    )
