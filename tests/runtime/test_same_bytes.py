"""A task that runs again posts and writes the same bytes: on any worker, and however its letters arrive.

The jobs in LONG run only with DENSECUT_EVERY_FAULT=1.
"""

import functools
import os

import numpy as np
import pyarrow as pa
import pytest
from every_job import JOBS, in_any_order, make_inputs, outcome_of
from faults import run_tasks_here
from pyspark.sql import functions as F
from workers import on_a_fresh_worker, on_this_worker

from densecut_spark.inputs.columns import staging
from densecut_spark.jit.compiling import Kernel
from densecut_spark.jit.signatures import serves
from densecut_spark.runtime import lock
from densecut_spark.runtime.exchange import Mail
from densecut_spark.steps.chunks.runner import COMMITTED

pytestmark = pytest.mark.long

LONG = [
    "skip covered",
    "previous",
    "communities in passes",
    "partition over shards",
    "detect in windows",
    "diff in many tasks",
]
SKIPPED = ["evaluate", *([] if os.environ.get("DENSECUT_EVERY_FAULT") else LONG)]
"""`evaluate` has only Spark's own tasks."""


@pytest.fixture(scope="module")
def inputs(spark, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        run_tasks_here(patch)
        return make_inputs(tmp_path_factory.mktemp("inputs"))


def compared(attempt):
    """Its letters and its files. A chunk's note goes straight to the driver, and its costs may differ."""
    batches, files = attempt
    return [row for batch in batches for row in batch.to_pylist() if row["topic"] != COMMITTED], files


class Repeating:
    """Runs each task twice here, and the last task of a stage on a fresh worker too."""

    def __init__(self):
        self.rng, self.tasks, self.fresh = np.random.default_rng(0), 0, 0

    def run_stage(self, task, partitions, shuffled):
        def work(batches):
            return lambda: list(task(iter(batches)))

        firsts = [on_this_worker(work(batches)) for batches in partitions]
        for batches, first in zip(partitions, firsts, strict=True):
            again = work(in_any_order(batches, self.rng) if shuffled else batches)
            assert compared(on_this_worker(again)) == compared(first)
            self.tasks += 1
        if partitions:
            assert compared(on_a_fresh_worker(again)) == compared(first)
            self.fresh += 1
        return [batches for batches, _ in firsts]

    def parse(self, task, pieces):
        """Text is parsed by tasks that post no letters."""
        work = functools.partial(list, map(task, pieces))
        reports, files = on_this_worker(work)
        assert on_a_fresh_worker(work)[1] == files
        return reports


def note_undeclared_calls(monkeypatch):
    """A call with types that a kernel's annotations do not give would compile, even in a packed archive."""
    calls, compile_for = [], Kernel.compile

    def noting(kernel, given):
        if not any(all(map(serves, each, given)) for each in kernel.declared):
            calls.append((kernel.__name__, given))
        return compile_for(kernel, given)

    monkeypatch.setattr(Kernel, "compile", noting)
    return calls


@pytest.mark.parametrize("job", [job for job in JOBS if job not in SKIPPED])
def test_every_task_gives_the_same_bytes_again(inputs, tmp_path, monkeypatch, job):
    repeating = Repeating()
    run_tasks_here(monkeypatch, repeating.run_stage)
    monkeypatch.setattr(staging, "on_the_driver", repeating.parse)
    monkeypatch.setattr(lock.Lock, "_renew", lambda self: None)  # its files would count as a task's
    undeclared = note_undeclared_calls(monkeypatch)
    outcome_of(job, inputs, tmp_path / "out")
    assert not undeclared
    assert repeating.fresh > 0
    print(f"{job}: {repeating.tasks} tasks ran again, and {repeating.fresh} also on a fresh worker")


def test_rows_from_a_shuffle_give_the_same_letters_in_whatever_order_they_come(spark):
    def letters(seed):
        rows = spark.range(50).repartition(1).sortWithinPartitions(F.xxhash64("id", F.lit(seed)))
        rows = rows.mapInArrow(lambda batches: batches, rows.schema)  # or Spark would drop that sort
        return Mail.from_rows(rows, lambda table: [(0, "rows", table)], 20).collect()["rows"]

    assert letters(1) == letters(2) == pa.table({"id": range(50)})
