"""From a store to each vertex's label. The proposals and the labels stay in the stage, to resume from."""

import functools

import numpy as np

from densecut_spark.errors import DamagedError
from densecut_spark.grouping.claim import claim
from densecut_spark.grouping.settle import settle
from densecut_spark.jobs.communities.proposals import Proposals
from densecut_spark.levels.passes import InMemory
from densecut_spark.runtime.bands import in_bands, read_band
from densecut_spark.runtime.bundle import read_arrays, write_arrays
from densecut_spark.runtime.exchange import in_one_task
from densecut_spark.runtime.passes import Scratch
from densecut_spark.runtime.progress import log
from densecut_spark.runtime.shared_arrays import SharedArrays
from densecut_spark.steps.chunks.runner import Chunks
from densecut_spark.steps.work import Work
from densecut_spark.storage.ledger import Written
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import read_whole_rows

IN_ONE_TASK_BYTES = 640 << 20
"""A store of this size settles in one task, which holds about half of it. That is quicker than some forty
Spark jobs."""


def find_labels(work: Work, proposals: Proposals) -> SharedArrays:
    """Claim and settle, as far as no earlier attempt has."""
    claimed, settled = proposals.chunks.folder / "claimed", proposals.chunks.folder / "settled"
    if not taken_over(work, settled):
        if not taken_over(work, claimed):
            with work.watch.step("claim"):
                _claim(work, proposals, claimed)
        with work.watch.step("settle"):
            _settle(work, proposals, SharedArrays.written(claimed, proposals.proposer.store), settled)
    return SharedArrays.written(settled, proposals.proposer.store)


def _claim(work: Work, proposals: Proposals, file: Location) -> None:
    bands = in_bands(work.spark, proposals.chunks.folder, proposals.summaries, work.output.scratch / "claim")
    store = Store(work.store.location, work.store.manifest)  # only its records are read, so it is not cached
    in_one_task(work.spark, lambda: commit(proposals.chunks, file, claim(store, map(read_band, bands))))
    (work.output.scratch / "claim").delete()


def _settle(work: Work, proposals: Proposals, claimed: SharedArrays, file: Location) -> None:
    store, plane, method = proposals.proposer.store, proposals.proposer.plane, proposals.proposer.method
    read, rules = (
        functools.partial(read_whole_rows, store),
        (method.max_size, method.random_seed, store.values),
    )

    def all_in_one() -> None:
        level = InMemory(*map(read, range(store.shards)))
        commit(proposals.chunks, file, *settle(level, claimed.read(), *rules))

    if sum(each.size for each in plane.files) <= IN_ONE_TASK_BYTES:
        in_one_task(work.spark, all_in_one)
    else:
        level = Scratch(work.spark, store, work.output.scratch / "settle").finest(read, plane.entries)
        settled = settle(level, claimed, *rules)
        in_one_task(work.spark, lambda: commit(proposals.chunks, file, *settled.read()))


def taken_over(work: Work, file: Location) -> bool:
    """Whether an earlier attempt left this file, whole."""

    def is_whole() -> bool:
        try:
            return bool(read_arrays(file))
        except DamagedError:
            return False

    if whole := file.exists() and in_one_task(work.spark, is_whole):
        log.info("resuming: the vertices were %s before", file.name)
        file.vouch({"": Written(file.info().size)})
    return whole


def commit(chunks: Chunks, file: Location, *arrays: np.ndarray) -> None:
    chunks.confirm_wanted()
    write_arrays(file, arrays)
