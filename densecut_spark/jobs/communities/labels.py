"""From a store to each vertex's label. The proposals and the labels stay in the stage, to resume from."""

import numpy as np

from densecut_spark.errors import DamagedError
from densecut_spark.grouping.claim import claim
from densecut_spark.grouping.passes import InMemory
from densecut_spark.grouping.settle import settle
from densecut_spark.jobs.communities.proposals import Proposals
from densecut_spark.runtime.bands import in_bands, read_band
from densecut_spark.runtime.bundle import read_arrays, write_arrays
from densecut_spark.runtime.exchange import in_one_task
from densecut_spark.runtime.passes import OverShards, SharedArrays
from densecut_spark.runtime.progress import log
from densecut_spark.steps.chunks.runner import Chunks
from densecut_spark.steps.work import Work
from densecut_spark.storage.ledger import Written
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import Store

IN_ONE_TASK_BYTES = 320 << 20
"""A store of this size settles in one task, which is quicker than some seventy Spark jobs."""


def find_labels(work: Work, proposals: Proposals) -> SharedArrays:
    """Claim and settle, as far as no earlier attempt has."""
    claimed, settled = proposals.chunks.folder / "claimed", proposals.chunks.folder / "settled"
    if not _taken_over(work, settled):
        if not _taken_over(work, claimed):
            with work.watch.step("claim"):
                _claim(work, proposals, claimed)
        with work.watch.step("settle"):
            _settle(work, proposals, SharedArrays.written(claimed, proposals.proposer.store), settled)
    return SharedArrays.written(settled, proposals.proposer.store)


def _claim(work: Work, proposals: Proposals, file: Location) -> None:
    bands = in_bands(work.spark, proposals.chunks.folder, proposals.summaries, work.output.scratch / "claim")
    store = Store(work.store.location, work.store.manifest)  # only its records are read, so it is not cached
    in_one_task(work.spark, lambda: _commit(proposals.chunks, file, claim(store, map(read_band, bands))))
    (work.output.scratch / "claim").delete()


def _settle(work: Work, proposals: Proposals, claimed: SharedArrays, file: Location) -> None:
    store, method = proposals.proposer.store, proposals.proposer.method

    def all_in_one() -> None:
        passes = InMemory(store, np.array(*claimed.read()))
        settle(passes, method.max_size, method.random_seed)
        _commit(proposals.chunks, file, *passes.state)

    if sum(each.size for each in proposals.proposer.plane.files) <= IN_ONE_TASK_BYTES:
        in_one_task(work.spark, all_in_one)
    else:
        passes = OverShards(work.spark, store, claimed, work.output.scratch / "settle")
        settle(passes, method.max_size, method.random_seed)
        state = passes.state
        in_one_task(work.spark, lambda: _commit(proposals.chunks, file, *state.read()))


def _taken_over(work: Work, file: Location) -> bool:
    """Whether an earlier attempt left these labels, whole."""

    def is_whole() -> bool:
        try:
            return bool(read_arrays(file))
        except DamagedError:
            return False

    if whole := file.exists() and in_one_task(work.spark, is_whole):
        log.info("resuming: the vertices were %s before", file.name)
        file.vouch({"": Written(file.info().size)})
    return whole


def _commit(chunks: Chunks, file: Location, labels: np.ndarray) -> None:
    chunks.confirm_wanted()
    write_arrays(file, [labels])
