"""The job `communities`: build a store unless one is given, label its vertices, and write the result."""

import dataclasses
from typing import Any

from pyarrow.fs import FileType

from densecut_spark.errors import InputError
from densecut_spark.inputs.options import EdgeOptions, SpellingOptions
from densecut_spark.inputs.sources.paths import paths_of
from densecut_spark.jobs.communities.labels import find_labels
from densecut_spark.jobs.communities.members import VertexWriter
from densecut_spark.jobs.communities.nesting import nest
from densecut_spark.jobs.communities.proposals import chunk_settings, make_proposals
from densecut_spark.jobs.communities.tables import write_tables
from densecut_spark.methods import COMMUNITIES
from densecut_spark.results.manifest import Json
from densecut_spark.results.saved import GRAPH
from densecut_spark.settings import flag, names_of
from densecut_spark.steps import kernels
from densecut_spark.steps.build.staged import Recipe
from densecut_spark.steps.leads.profiles import write_vertices
from densecut_spark.steps.options import BuildOptions, CommunityOptions
from densecut_spark.steps.shell import Needs, Resuming, write_result
from densecut_spark.steps.work import Job, Work
from densecut_spark.storage.location import Location
from densecut_spark.storage.manifest import MANIFEST
from densecut_spark.store.graph import Store

_SIGNED = (
    "`communities` cannot read a signed graph, as a hostile edge ties no one together. Read the edges "
    'without --signed: the friendly ones (--where "weight > 0"), or all without weights (--weight none). '
    "For hostile camps, use `densecut run --signed`."
)


def run_communities(
    job: Job, source: Any, options: CommunityOptions, reading: EdgeOptions, layout: BuildOptions
) -> None:
    """`source` is a Store, the path of one, or edges as `build` takes them."""
    given = _store_in(source, reading, layout)
    if reading.signed or (given and given.signed):
        raise InputError(_SIGNED)
    graph = given or Recipe.of(source, reading, layout)
    needs = Needs(kernels=kernels.COMMUNITIES if given else kernels.BUILDING + kernels.COMMUNITIES)
    resuming = Resuming(repr(options), lambda work: chunk_settings(options))
    write_result(job, graph, lambda work: _find(work, options), needs, COMMUNITIES, resuming)


def _is_store(source: Any) -> bool:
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
    if not _is_store(source):
        return None
    store = source if isinstance(source, Store) else Store(Location.of(*paths_of(source) or ()))
    fields = [(group, field) for group in (reading, layout) for field in dataclasses.fields(group)]
    fields = [each for each in fields if each[1].name not in names_of(SpellingOptions)]
    if flags := [flag(field.name) for group, field in fields if getattr(group, field.name) != field.default]:
        raise InputError(
            f"{store.location} is a graph store, which is built already. Leave out {' and '.join(flags)}, or "
            "give the edges in its place."
        )
    return store


def _find(work: Work, options: CommunityOptions) -> Json:
    with work.watch.step("propose"):
        proposals = make_proposals(work, options)
    nested = nest(work, proposals, find_labels(work, proposals), options)
    with work.watch.step("write"):
        writer = VertexWriter(work.tables, nested, nested.level_for(options.size))
        tables = write_tables(work.spark, proposals.proposer, writer, options.min_evidence)
        write_vertices(work)
    return {
        "command": COMMUNITIES,
        "method": COMMUNITIES,
        "settings": dataclasses.asdict(options),
        **tables,
        "proposals": sum(each["sets"] for each in proposals.summaries),
        "chunks": proposals.chunks.count,
        "resumed_chunks": proposals.resumed,
    }
