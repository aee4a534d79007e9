"""The proposals of every vertex, made in chunks that stay in the stage, to resume from."""

import dataclasses
import functools
import uuid
from collections.abc import Iterator
from typing import Any

import numpy as np

from densecut_spark.errors import DamagedError
from densecut_spark.grouping.propose import Proposer, propose
from densecut_spark.jobs.sweep.chunk import chunk_name, confirm_wanted, warm_cache
from densecut_spark.runtime.bands import Summary, summary_of, write_sets
from densecut_spark.runtime.bundle import write_arrays
from densecut_spark.runtime.exchange import Letter, Mail, note, notes
from densecut_spark.runtime.progress import Pace, log
from densecut_spark.steps.work import Work
from densecut_spark.storage.location import Location


@dataclasses.dataclass(frozen=True)
class Chunks:
    """What the tasks know of the job. A chunk makes the proposals of one range of vertices."""

    proposer: Proposer
    cache_mb: float
    folder: Location
    job: dict[str, Any]
    nonce: str = dataclasses.field(default_factory=lambda: uuid.uuid4().hex)

    def run(self, committed: frozenset[str], chunk: int) -> Iterator[Letter]:
        file = self.folder / chunk_name(0, chunk)
        try:
            earlier = summary_of(file) if file.name in committed else None
        except DamagedError:  # torn by the crash of a machine
            earlier = None
        yield note("chunk", (earlier or self._propose(chunk, file)) | {"resumed": earlier is not None})

    def commit_labels(self, file: Location, labels: np.ndarray) -> None:
        confirm_wanted(self.folder, self.job)
        write_arrays(file, [labels])

    def _propose(self, chunk: int, file: Location) -> Summary:
        first, end = (
            self.proposer.store.vertices * each // self.job["chunks"] for each in (chunk, chunk + 1)
        )
        cache = warm_cache(self.proposer, self.cache_mb, self.nonce)
        proposals = propose(self.proposer, cache, np.arange(first, end))
        confirm_wanted(self.folder, self.job)
        return write_sets(file, proposals)


def make_proposals(work: Work, chunks: Chunks) -> list[Summary]:
    """Commit every chunk that is not yet in the stage."""
    count, vertices = chunks.job["chunks"], work.store.vertices
    task, pace = functools.partial(chunks.run, frozenset(chunks.folder.sizes())), Pace(vertices, "vertices")
    mail = Mail.from_tasks(work.spark, count, task)
    summaries = notes(mail.collect(lambda done: pace.update(vertices * done // count)), "chunk")
    if resumed := sum(each["resumed"] for each in summaries):
        log.info("resuming: %s of %s chunks were finished before", resumed, count)
    return summaries
