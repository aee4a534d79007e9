"""The second half of merging: each component of alike results elects its *leaders*, the clusters."""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession

from densecut_spark.jobs.sweep.aggregate.components import components_file
from densecut_spark.jobs.sweep.aggregate.links import Merge, run_rows
from densecut_spark.merging.lists import take_rows
from densecut_spark.merging.selection import precedence
from densecut_spark.merging.similarity import Sets, leaders
from densecut_spark.methods import Algorithm
from densecut_spark.results.tables import cluster_ids, coded
from densecut_spark.runtime.bundle import read_bundle
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, to_boxes
from densecut_spark.steps.tables.clusters import cluster_rows, merit
from densecut_spark.store.tokens import side_of, token_for, vertex_of
from densecut_spark.tables import ragged


class Elected(NamedTuple):
    """What one box has of the tables `runs` and `clusters`."""

    runs: pa.Table
    clusters: pa.Table
    """Best first."""
    results: pa.Table
    """Beside `clusters`, as the chunks have them."""


def elect(
    spark: SparkSession, merge: Merge, boxes: list[int], use: Callable[[int, Elected], Iterable[Letter]]
) -> Mail:
    """Two stages: from these boxes to those of the components, each of which gives its outcome to `use`."""
    files = frozenset(merge.scratch.written())
    mail = Mail.from_tasks(spark, len(boxes), lambda number: _gather(merge, boxes[number], files))
    return mail.deliver(merge.boxes, functools.partial(_elect, merge, use))


def _gather(merge: Merge, box: int, files: frozenset[str]) -> Iterator[Letter]:
    tables = read_bundle(merge.box_file(box))
    keys = tables["results"]["key"].to_numpy()
    components = keys.copy()
    if components_file(merge, box).name in files:
        linked = read_bundle(components_file(merge, box))["components"]
        components[np.searchsorted(keys, linked["key"].to_numpy())] = linked["component"].to_numpy()
    runs, boxes = tables["runs"], merge.box_of(components)
    yield from to_boxes("results", tables["results"].append_column("component", pa.array(components)), boxes)
    yield from to_boxes("runs", runs, boxes[np.searchsorted(keys, runs["key"].to_numpy())])


def _elect(
    merge: Merge, use: Callable[[int, Elected], Iterable[Letter]], box: int, inbox: Inbox
) -> Iterable[Letter]:
    algorithm, results = merge.algorithm, inbox["results"]
    runs = inbox["runs"].sort_by([(name, "ascending") for name in ("seed", "group", "target_volume")])
    keys, components = results["key"].to_numpy(), results["component"].to_numpy()
    by_score = np.lexsort((keys, merit(results["score"])))
    order = np.lexsort((keys, precedence(results))) if algorithm.auto else by_score
    sets = Sets(*ragged(results["tokens"]))
    led_by = leaders(sets, order, components, merge.threshold, algorithm.shape.mirrored)
    leading = by_score[led_by[by_score] == by_score]
    cluster_of = np.full(len(results), -1)
    cluster_of[leading] = np.arange(len(leading))
    found = pc.index_in(runs["key"], results["key"]).to_numpy()
    cluster_of_run = cluster_of[led_by[found]]

    support = np.bincount(np.unique(cluster_of_run << 32 | runs["vertex"].to_numpy()) >> 32)
    own = np.flatnonzero(cluster_of[found] >= 0)
    best = runs.take(own[np.unique(cluster_of[found[own]], return_index=True)[1]])
    runs = run_rows(algorithm, runs, coded(cluster_of_run, cluster_ids(keys[leading])))
    return use(box, Elected(runs, *described(algorithm, take_rows(results, leading), best, support)))


def described(
    algorithm: Algorithm, results: pa.Table, best: pa.Table, support: np.ndarray | None
) -> tuple[pa.Table, pa.Table]:
    """The rows of `clusters`, and the results with each undirected pair's best seed turned to the left.

    `best` has that seed of each result, as its id (`seed`) and its `vertex`. In a two-mode store the left is
    the side of the last member, which is a source.
    """
    if algorithm.shape.mirrored:
        offsets, tokens = ragged(results["tokens"])
        sizes, right_sizes = np.diff(offsets), results["right_size"].to_numpy()
        is_best = vertex_of(tokens) == np.repeat(best["vertex"].to_numpy(), sizes)
        turned = side_of(tokens[offsets[1:] - 1 if algorithm.sides_are_modes else is_best])
        tokens = token_for(vertex_of(tokens), side_of(tokens) != np.repeat(turned, sizes))
        results = results.drop_columns(["tokens", "right_size"])
        results = results.append_column("tokens", pa.LargeListArray.from_arrays(offsets, tokens))
        results = results.append_column("right_size", [np.where(turned, sizes - right_sizes, right_sizes)])
    return cluster_rows(algorithm, results, best_seed=best["seed"], support=support), results
