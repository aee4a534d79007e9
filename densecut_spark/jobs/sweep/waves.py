"""--skip-covered: a wave runs only the seeds that no kept cluster of an earlier wave contains.

A seed's wave follows from its id, and a wave sees all of the earlier ones and nothing of its own. So what is
skipped does not depend on chunks or timing.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession

from densecut_spark.jit import mixed
from densecut_spark.jobs.sweep.chunk import Search, cover_keys
from densecut_spark.methods.outcomes import Bar
from densecut_spark.runtime.bundle import read_bundle
from densecut_spark.runtime.exchange import MAX_TASKS, Inbox, Letter, Mail, note, notes, to_boxes
from densecut_spark.runtime.session import cores
from densecut_spark.steps.chunks.runner import COMMITTED
from densecut_spark.store.tokens import vertex_of
from densecut_spark.tables import ragged

BOX_BYTES = 16 << 20
"""Of the earlier waves' chunks, for one task."""
_ALWAYS = np.array([-1])
"""A key that every chunk asks for and that is always covered, so that each gets an answer and runs."""


def run_wave(spark: SparkSession, search: Search, wave: int, todo: list[int]) -> list[Any]:
    """Questions and covered vertices meet by hash, and each chunk runs once it has its answers.

    The boxes follow the bytes and not the chunks, or each chunk would write a letter to every other. The
    costs of each chunk are returned.
    """
    count, slots, pending = search.deal.chunks, cores(spark), np.array(todo, np.int32)
    size = sum(entry.size or 0 for entry in search.chunks.folder.entries())
    boxes = min(count, max(slots, size // BOX_BYTES))

    def by_key(topic: str, keys: np.ndarray, **others: np.ndarray) -> Iterator[Letter]:
        return to_boxes(topic, pa.table({"key": keys, **others}), mixed(keys) % np.uint64(boxes))

    def ask(task: int) -> Iterator[Letter]:
        earlier = itertools.product(range(wave), range(task, count, boxes))
        covered = np.concatenate([_ALWAYS, *(_covered_by(search, *each) for each in earlier)])
        yield from by_key("covered", pc.unique(covered).to_numpy())
        if places := range(task, len(pending), boxes):
            keys = [_asked_by(search, wave, int(pending[place])) for place in places]
            yield from by_key(
                "questions", np.concatenate(keys), place=np.repeat(places, list(map(len, keys)))
            )

    def answer(box: int, inbox: Inbox) -> Iterator[Letter]:
        if "questions" in inbox and "covered" in inbox:
            yes = inbox["questions"].filter(pc.is_in(inbox["questions"]["key"], inbox["covered"]["key"]))
            yield from to_boxes("answers", yes.select(["key"]), yes["place"].to_numpy())

    def run(place: int, inbox: Inbox) -> list[Letter]:
        return [note(COMMITTED, search.run(wave, int(pending[place]), inbox["answers"]["key"].to_numpy()))]

    # An early wave has few seeds, so a task runs several of its chunks.
    tasks = min(len(todo), MAX_TASKS, max(2 * slots, len(todo) // 3 ** (search.waves - 1 - wave)))
    return notes(
        Mail.from_tasks(spark, boxes, ask).deliver(boxes, answer).deliver(tasks, run).collect(), COMMITTED
    )


def _asked_by(search: Search, wave: int, chunk: int) -> np.ndarray:
    asked = search.asked(wave, chunk)
    return np.append(cover_keys(asked["vertex"].to_numpy(), asked["scale"]), _ALWAYS)


def _covered_by(search: Search, wave: int, chunk: int) -> np.ndarray:
    tables = read_bundle(search.file(wave, chunk))
    runs, results = tables["runs"], tables["results"]
    kept = Bar.of(search.algorithm).cleared_by(runs)
    found = runs.filter(kept).group_by(["key", "scale"]).aggregate([])
    offsets, tokens = ragged(results["tokens"].take(pc.index_in(found["key"], results["key"])))
    return cover_keys(vertex_of(tokens), np.repeat(found["scale"].to_numpy(), np.diff(offsets)))
