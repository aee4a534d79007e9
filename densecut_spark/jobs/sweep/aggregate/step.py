"""The aggregate step: the chunks of a sweep become the tables, with each cluster once."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from densecut_spark.errors import InputError
from densecut_spark.jobs.sweep.aggregate.components import label_components
from densecut_spark.jobs.sweep.aggregate.flat import write_flat
from densecut_spark.jobs.sweep.aggregate.links import Merge, find_links
from densecut_spark.jobs.sweep.aggregate.nested import write_nested
from densecut_spark.jobs.sweep.chunk import is_compressed
from densecut_spark.jobs.sweep.results import SEARCHES, total_costs
from densecut_spark.methods import Algorithm
from densecut_spark.methods.outcomes import STATUSES
from densecut_spark.methods.shapes import FLOW, PAIR
from densecut_spark.nesting.children import Nesting
from densecut_spark.results.manifest import Swept
from densecut_spark.results.tables import TABLES
from densecut_spark.runtime.exchange import Inbox, notes
from densecut_spark.runtime.session import cores
from densecut_spark.steps.chunks.runner import chunk_name
from densecut_spark.steps.options import MergeOptions
from densecut_spark.steps.tables.writer import summary_of_tables
from densecut_spark.steps.work import Work
from densecut_spark.storage.location import Location

BOX_BYTES = 48 << 20
"""Of chunk files, for one task. It needs about ten times as much memory."""
LEAST_BOX_BYTES, MEMBER_BYTES = 16 << 20, 8
"""A smaller box costs more as a task than as work. A member takes at least so many bytes of a chunk."""
COMPRESSION = 3
"""Compressed chunks are about so many times smaller in their files."""
GUEST_MEMBERS, PART_MEMBERS = 32 << 20, 8 << 20
"""For one task, which needs about 20 and 60 bytes for each."""


def aggregate_chunks(
    work: Work, algorithm: Algorithm, folder: Location, swept: Swept, options: MergeOptions
) -> dict[str, Any]:
    """Write the tables of the sweep in the folder to the stage, and return what the manifest says of them."""
    spark, floor = work.spark, swept.evidence_floor
    if floor is not None and options.min_evidence < floor:
        raise InputError(
            f"This sweep kept what a finding needs only from {floor:g} bits up. "
            f"For --min-evidence {options.min_evidence:g}, sweep again with that option."
        )
    searches = [each for each in algorithm.searches if SEARCHES in swept.settings or not each.finds_blocks]
    done: list[tuple[Merge, Inbox, str]] = []
    for search in searches:
        done.append(_link(work, [merge for merge, _, _ in done], search, folder, swept, options))
    merges, linked, engines = zip(*done, strict=True)
    if options.nested:
        nesting = Nesting.of(algorithm, options.min_evidence, options.max_overlap)
        written, found = write_nested(spark, nesting, merges, linked, swept.settings)
    else:
        written, found = write_flat(spark, merges[0], linked[0], judged=floor is not None)
    work.tables.fill_empty(TABLES)

    by_search = [notes(inbox, "chunk") for inbox in linked]
    chunks = [chunk for each in by_search for chunk in each]
    statuses = np.sum([chunk["statuses"] for chunk in chunks], axis=0).tolist()
    costs = total_costs([swept.costs, *chunks])
    return {
        "runs": sum(statuses),
        "statuses": dict(zip(STATUSES, statuses, strict=True)),
        **summary_of_tables(written, work.store.id_count),
        **found,
        "best_score": min(_known(chunks, "best"), default=None),
        "best_evidence": max(_known(chunks, "best_evidence"), default=None),
        "warnings": list(_warnings(merges[0].algorithm, by_search[0])) if found["findings"] else [],
        "chunks": len(chunks),
        "resumed_chunks": swept.resumed_chunks,
        "merged_by": engines[0],
        "bytes_fetched": costs["bytes"],
        "requests": costs["requests"],
        "expected": swept.expected,
        "task_seconds": round(costs["seconds"], 3),
    }


def _link(
    work: Work, earlier: list[Merge], search: Algorithm, folder: Location, swept: Swept, options: MergeOptions
) -> tuple[Merge, Inbox, str]:
    """Group the alike results of one search. Return the notes of `find_links`, and the engine used."""
    spark, output, number = work.spark, work.output, len(earlier)
    files = [chunk_name(chunk, wave, number) for wave in range(swept.waves) for chunk in range(swept.chunks)]
    sizes = folder.sizes()
    size = sum(sizes.get(name, 0) for name in files) * (COMPRESSION if is_compressed(swept.settings) else 1)
    boxes = max(-(-size // BOX_BYTES), min(swept.chunks, cores(spark), 2 + size // LEAST_BOX_BYTES))
    scratch = output.scratch / "merge" / search.name
    members = size // MEMBER_BYTES, GUEST_MEMBERS, PART_MEMBERS
    first_part = sum(2 * each.boxes for each in earlier)
    merge = Merge(search, options, scratch, work.tables, boxes, *members, first_part)
    linked = find_links(spark, merge, len(files), lambda place: folder / files[place])
    results, links = (sum(notes(linked, topic)) for topic in ("results", "links"))
    return merge, linked, label_components(spark, merge, results, links, options.merge_engine)


def _known(chunks: list[dict[str, Any]], name: str) -> list[float]:
    return [chunk[name] for chunk in chunks if chunk[name] is not None]


def _warnings(algorithm: Algorithm, chunks: list[dict[str, Any]]) -> Iterator[str]:
    seen_all = sum(_known(chunks, "members")) >= algorithm.store.vertices
    may_be_two_mode = algorithm.shape in (PAIR, FLOW) and not algorithm.store.two_mode
    may_be_two_mode &= not algorithm.finds_blocks  # they are too few to tell
    if may_be_two_mode and seen_all and not any(_known(chunks, "astray")):
        yield (
            "The graph looks two-mode: in no result does an edge join two members of one side. Nearly every "
            "large set of such a graph passes for a pair. If its sources and targets are different things, "
            "build it with --two-mode."
        )
