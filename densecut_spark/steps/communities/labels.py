"""From a store to each vertex's label. The proposals and the labels stay in the stage, to resume from."""

import functools
from collections.abc import Callable
from typing import Any

from densecut_spark.errors import DamagedError
from densecut_spark.grouping.claim import claim
from densecut_spark.grouping.settle import settle
from densecut_spark.levels.passes import InMemory
from densecut_spark.runtime.bands import Summary, in_bands, read_band
from densecut_spark.runtime.bundle import read_arrays
from densecut_spark.runtime.exchange import Mail, note, notes
from densecut_spark.runtime.passes import Scratch, SharedArrays
from densecut_spark.runtime.progress import log
from densecut_spark.steps.communities.proposals import Chunks
from densecut_spark.steps.work import Work
from densecut_spark.storage.ledger import Written
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import read_whole_rows

IN_ONE_TASK_BYTES = 320 << 20
"""A store of this size settles in one task, which is quicker than some seventy Spark jobs."""


def find_labels(work: Work, chunks: Chunks, summaries: list[Summary]) -> SharedArrays:
    """Claim and settle, as far as no earlier attempt has."""
    claimed, settled = chunks.folder / "claimed", chunks.folder / "settled"
    if not _taken_over(work, settled):
        if not _taken_over(work, claimed):
            with work.watch.step("claim"):
                _claim(work, chunks, summaries, claimed)
        with work.watch.step("settle"):
            _settle(work, chunks, SharedArrays.written(claimed, chunks.proposer.store), settled)
    return SharedArrays.written(settled, chunks.proposer.store)


def _claim(work: Work, chunks: Chunks, summaries: list[Summary], file: Location) -> None:
    bands = in_bands(work.spark, chunks.folder, summaries, work.output.scratch / "claim")
    store = Store(work.store.location, work.store.manifest)  # only its records are read, so it is not cached
    _in_a_task(work, lambda: chunks.commit_labels(file, claim(store, map(read_band, bands))))
    (work.output.scratch / "claim").delete()


def _settle(work: Work, chunks: Chunks, claimed: SharedArrays, file: Location) -> None:
    store, plane, method = chunks.proposer.store, chunks.proposer.plane, chunks.proposer.method
    read = functools.partial(read_whole_rows, store)

    def all_in_one() -> None:
        level = InMemory(*map(read, range(store.shards)))
        chunks.commit_labels(file, *settle(level, claimed.read(), method.max_size, method.random_seed))

    if sum(each.size for each in plane.files) <= IN_ONE_TASK_BYTES:
        _in_a_task(work, all_in_one)
    else:
        level = Scratch(work.spark, store, work.output.scratch / "settle").finest(read, plane.entries)
        settled = settle(level, claimed, method.max_size, method.random_seed)
        _in_a_task(work, lambda: chunks.commit_labels(file, *settled.read()))


def _taken_over(work: Work, file: Location) -> bool:
    """Whether an earlier attempt left these labels, whole."""

    def is_whole() -> bool:
        try:
            return bool(read_arrays(file))
        except DamagedError:
            return False

    if whole := file.exists() and _in_a_task(work, is_whole):
        log.info("resuming: the vertices were %s before", file.name)
        file.vouch({"": Written(file.info().size)})
    return whole


def _in_a_task(work: Work, function: Callable[[], Any]) -> Any:
    """What holds something for each vertex stays off the driver."""
    return notes(Mail.from_tasks(work.spark, 1, lambda _: [note("done", function())]).collect(), "done")[0]
