"""The runner of chunks. A chunk is one task, and counts as finished once its file is in the stage."""

import contextlib
import dataclasses
import json
import uuid
from collections.abc import Callable, Collection, Iterator
from typing import Any

from pyspark.sql import SparkSession

from densecut_spark.errors import DamagedError, DensecutError
from densecut_spark.results.manifest import Json
from densecut_spark.results.saved import SWEEP
from densecut_spark.runtime.exchange import MAX_TASKS, Letter, Mail, note, notes
from densecut_spark.runtime.progress import Pace, log
from densecut_spark.runtime.session import cores
from densecut_spark.steps.chunks.unfinished import JOB, differences, is_guarded, refuse
from densecut_spark.steps.publish.names import clear_stage
from densecut_spark.steps.work import Work
from densecut_spark.storage.ledger import Written
from densecut_spark.storage.location import Location
from densecut_spark.version import __version__

COMMITTED = "committed"
"""The topic of what a chunk's task tells the driver."""
CHECKED_BYTES = 256 << 20
"""Of an earlier attempt's chunks, for one task. A cluster may have few cores until it sees many tasks."""


def chunk_name(chunk: int, wave: int = 0, search: int = 0) -> str:
    """A sweep goes through its chunks once for each search and wave."""
    return f"{wave}-{chunk:05d}{f'-{search}' if search else ''}.chunk"


@dataclasses.dataclass(frozen=True)
class Chunks:
    """The chunks of one job. Tasks get a copy."""

    folder: Location
    described: Json
    """What the job's first attempt decided. Later ones keep to it."""
    nonce: str = dataclasses.field(default_factory=lambda: uuid.uuid4().hex)
    """Tells one attempt from the next, in a worker that serves both."""

    @classmethod
    def begin(
        cls, work: Work, settings: Json, count: int, tables: Collection[str] = (), **decided: Any
    ) -> "Chunks":
        """Take up the unfinished job in the stage if it has these settings, and else start afresh or refuse.

        `tables` are those of the result that the chunks write parts of.
        """
        output, folder = work.output, work.output.stage / SWEEP
        if (folder / JOB).exists():
            if not (found := differences(output, work.store, settings)):
                folder.vouch({JOB: Written((folder / JOB).info().size)})
                clear_stage(output, sparing=tables)
                return cls(folder, (folder / JOB).read_json())
            if is_guarded(output):
                refuse(output, found)
        folder.delete()
        clear_stage(output)
        described = {"densecut_version": __version__, "graph": work.store.fingerprint, "settings": settings}
        described = json.loads(json.dumps(described | {"chunks": count} | decided))
        (folder / JOB).write_json(described)
        return cls(folder, described)

    @property
    def count(self) -> int:
        return self.described["chunks"]

    def confirm_wanted(self) -> None:
        """Call before a commit. A task can outlive its job: a speculative copy, or one whose driver died."""
        with contextlib.suppress(FileNotFoundError):
            if (self.folder / JOB).read_json() == self.described:
                return
        raise DensecutError(f"{self.folder} no longer holds this sweep. Run the same command again.")

    def run(
        self,
        spark: SparkSession,
        commit: Callable[[int], Any],
        read_back: Callable[[Location], Any],
        total: float,
        things: str = "seeds",
        search: int = 0,
    ) -> tuple[list[Any], int]:
        """Return a small JSON value for each chunk, and how many chunks were finished before.

        `commit` runs a chunk, writes its file and returns that value. `read_back` is as for `finished`.
        Progress is told as a count of `things`, of which all chunks together have `total`.
        """
        names = [chunk_name(chunk, search=search) for chunk in range(self.count)]
        earlier = self.finished(spark, names, read_back)
        todo = [chunk for chunk, name in enumerate(names) if name not in earlier]
        if not todo:
            return list(earlier.values()), len(earlier)
        left, tasks = max(1, round(total * len(todo) / self.count)), min(len(todo), MAX_TASKS)
        pace = Pace(left, things)
        mail = Mail.from_tasks(spark, len(todo), lambda place: [note(COMMITTED, commit(todo[place]))])
        summaries = notes(mail.collect(lambda done: pace.update(left * done // tasks)), COMMITTED)
        pace.update(left)
        return [*earlier.values(), *summaries], len(earlier)

    def finished(
        self, spark: SparkSession, names: list[str], read_back: Callable[[Location], Any]
    ) -> dict[str, Any]:
        """Take over those of these chunks that an earlier attempt committed, with what `read_back` says.

        It raises DamagedError for a chunk that the crash of a machine has torn since.
        """
        sizes = self.folder.sizes()
        if not (present := [name for name in names if name in sizes]):
            return {}
        tasks = min(len(present), max(cores(spark), sum(map(sizes.__getitem__, present)) // CHECKED_BYTES))

        def check(task: int) -> Iterator[Letter]:
            for name in present[task::tasks]:
                with contextlib.suppress(DamagedError):
                    yield note("whole", [name, read_back(self.folder / name)])

        whole = dict(notes(Mail.from_tasks(spark, tasks, check).collect(), "whole"))
        self.folder.vouch({name: Written(sizes[name]) for name in whole})
        log.info("resuming: %s of %s chunks were finished before", len(whole), len(names))
        return whole
