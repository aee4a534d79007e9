"""--labels: from a table of ids and labels to the vertices that are held in, or out of, a set."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.errors import InputError
from densecut_spark.escape_time.goals import OUTSIDE, Detection, Goal
from densecut_spark.escape_time.labels import Labels
from densecut_spark.inputs.vertices.tables import read_labels
from densecut_spark.runtime.exchange import Mail
from densecut_spark.steps.work import Work
from densecut_spark.store.graph import UNKNOWN
from densecut_spark.tables import scatter

_MEMBERSHIP = dict.fromkeys(("1", "1.0", "true", "in"), 0) | dict.fromkeys(
    ("0", "0.0", "false", "out"), OUTSIDE
)


def load_labels(work: Work, source: Any, goals: Sequence[Goal]) -> Labels:
    """`source` is None, a path, a DataFrame, or a dictionary from id to label."""
    if source is None:
        return Labels()
    store, rows = work.store, _distinct_rows(work, source)  # in the order of the ids, and so of the shards
    by_shard = scatter(rows, store.shard_of_ids(rows["vertex"]))
    vertices = np.concatenate([store.vertices_of(part["vertex"]) for _, part in by_shard])
    known, unknown = rows.filter(vertices != UNKNOWN), rows["vertex"].filter(vertices == UNKNOWN)
    if not len(known):
        raise InputError(
            f"None of the {len(rows):,} labelled vertices, such as {unknown[0].as_py()!r}, is in the graph. "
            f"Check that the labels belong to it. {store.advice_on(unknown[0].as_py())}"
        )
    names = sorted(known["label"].unique().to_pylist())
    codes = pc.index_in(known["label"], pa.array(names)).to_numpy()
    if isinstance(goals[0], Detection):
        codes, names = np.array([_membership(name) for name in names], np.int32)[codes], []
    for goal in goals:
        _check_room(goal, codes, store.vertices)
    return Labels(vertices[vertices != UNKNOWN], codes, names, len(unknown), pc.min(unknown).as_py())


def _distinct_rows(work: Work, source: Any) -> pa.Table:
    if isinstance(source, Mapping):
        pairs = [(str(vertex), str(label)) for vertex, label in source.items() if label is not None]
        source = work.spark.createDataFrame(pairs, "vertex string, label string")
    frame = read_labels(work.spark, source, work.store.id_type, work.store.fold_ids, work.job.review)
    inbox = Mail.from_rows(frame, lambda rows: [(0, "labels", rows)], 1 << 20).collect()
    if not inbox:
        raise InputError("Every label is empty. Label at least one vertex, or leave --labels out.")
    rows = (
        inbox["labels"].group_by("vertex").aggregate([("label", "min"), ("label", "max")]).sort_by("vertex")
    )
    if len(torn := rows.filter(pc.field("label_min") != pc.field("label_max"))):
        first = torn[:1].to_pylist()[0]
        raise InputError(
            f"Vertex {first['vertex']!r} is labelled both {first['label_min']!r} and {first['label_max']!r} "
            f"({len(torn):,} in all have several labels). Keep one label for each."
        )
    return pa.table({"vertex": rows["vertex"], "label": rows["label_min"]})


def _membership(label: str) -> int:
    if label.lower() not in _MEMBERSHIP:
        raise InputError(
            f"For detect a label is 1 (in the set) or 0 (outside it), not {label!r}. "
            "Relabel the vertices, or use partition, whose labels name parts."
        )
    return _MEMBERSHIP[label.lower()]


def _check_room(goal: Goal, sets: np.ndarray, vertices: int) -> None:
    if isinstance(goal, Detection):
        least, most = np.count_nonzero(sets == 0), vertices - np.count_nonzero(sets == OUTSIDE)
        if not least <= goal.size <= most:
            raise InputError(
                f"The labels leave room for a set of {least:,} to {most:,} vertices, not --size {goal.size}. "
                "Change the size, or label fewer vertices."
            )
    elif (named := int(sets.max()) + 1) > goal.sets:
        raise InputError(
            f"There are {named:,} different labels, and only --parts {goal.sets}. "
            f"Give --parts {named} or more, or merge labels."
        )
