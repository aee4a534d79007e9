"""The evaluate step: a result is scored against known communities. docs/evaluation.md defines the figures."""

import collections
import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from densecut_spark.grouping.agreement import adjusted_mutual_information
from densecut_spark.inputs.options import DETECTED, TextOptions
from densecut_spark.inputs.vertices.tables import read_truth
from densecut_spark.methods import AUTO, shape_of
from densecut_spark.report.wording import is_partition
from densecut_spark.results.manifest import Json
from densecut_spark.results.saved import SavedResult
from densecut_spark.results.tables import CLUSTERS, FINDINGS, HIERARCHY, LEVELS
from densecut_spark.runtime.session import read_table
from densecut_spark.steps.tables.compared import compared_table
from densecut_spark.storage.table_parts import stated_rows

FIGURES = ("precision", "recall", "f1", "ari", "misclassified")
RECOVERED = 0.9
"""A community is recovered if a cluster that matches it has this F1."""
LISTED = 10
_DIGITS = 12
"""Of a mean. Those beyond depend on the order in which Spark adds."""
LISTED_SETS = 50
SMALL_ROWS = 1 << 18
_SIDE = " [LR]$"
"""Labels that differ only in this ending are the sides of one true pair."""


def evaluate_result(
    spark: SparkSession,
    result: SavedResult,
    source: Any,
    compare: str | None = None,
    reading: TextOptions = DETECTED,
) -> dict[str, Any]:
    if result.manifest.method != AUTO:
        shape_of(result.manifest.method)  # an unknown method is refused by name
    graph, table = result.manifest.graph, compared_table(result.manifest, compare)
    truth = read_truth(spark, source, graph.id_type, graph.fold_ids, reading)
    # A table in one partition is never shuffled, and a small one is scored sooner than a shuffle starts.
    is_small = max(graph.vertices, stated_rows(result.folder / "members") or 0) <= SMALL_ROWS

    def read(name: str) -> DataFrame:
        frame = read_table(spark, result.folder / name)
        return frame.coalesce(1) if is_small else frame

    clusters, members, vertices = _tables(read, table)
    with _cached((truth.coalesce(1) if is_small else truth).distinct()) as truth:
        counts = F.count("*"), F.countDistinct("vertex"), F.countDistinct("label")
        rows, labelled, communities = truth.agg(*counts).collect()[0]
        disjoint = rows == labelled
        scored = _score_clusters(clusters, members, truth, max(graph.vertices, labelled), disjoint)
        figures = _sum_up(scored, F.lit(1) if table == FINDINGS else F.coalesce("support", F.lit(1)))
        figures |= _score_true_sets(clusters, members, truth)
        if LEVELS in result.manifest.contents:
            figures |= _score_levels(read, result.manifest.json, truth, disjoint)
        placed = vertices.join(truth, "vertex")
        covered = placed.select("vertex").distinct().count()
        figures |= {"ami": None, "purity": _in_majority(placed) / covered if covered else None}
        if is_partition(result.manifest) and table == CLUSTERS:
            figures |= _agreement(placed.withColumn("level", F.lit(0)), disjoint)[0]
    figures |= {"coverage": covered / labelled, "communities": communities}
    return figures | {"compared": table, "clusters": result.manifest.rows_of(table)}


@contextlib.contextmanager
def _cached(frame: DataFrame) -> Iterator[DataFrame]:
    try:
        yield frame.cache()
    finally:
        frame.unpersist()


def _tables(read: Callable[[str], DataFrame], table: str) -> tuple[DataFrame, DataFrame, DataFrame]:
    """The compared clusters (with a `rank`, if findings), their members, and each vertex in its best."""
    clusters, members = read(table), read("members")
    if table != FINDINGS:
        return clusters.withColumn("rank", F.lit(None).cast("long")), members, read("vertices")
    ranked = members.join(clusters.select("cluster_id", "rank"), "cluster_id")
    first = ranked.groupBy("vertex").agg(F.min(F.struct("rank", "cluster_id", "side")).alias("first"))
    return clusters, ranked.drop("rank"), first.select("vertex", "first.cluster_id", "first.side")


def _sum_up(scored: DataFrame, weight: Column) -> dict[str, Any]:
    """The weighted mean of each figure over the scored clusters, and the first of them."""
    means = (F.sum(weight * F.col(name)) / F.sum(F.when(F.col(name).isNotNull(), weight)) for name in FIGURES)
    with _cached(scored):
        matched, *figures = scored.agg(F.count("*"), *(F.round(mean, _DIGITS) for mean in means)).collect()[0]
        found = scored.where(F.col("f1") >= RECOVERED).select(F.explode("labels")).distinct().count()
        best = [row.asDict() for row in scored.orderBy("rank", "score", "cluster_id").limit(LISTED).collect()]
    counts = {"matched_clusters": matched, "recovered": found}
    return dict(zip(FIGURES, figures, strict=True)) | counts | {"best": best}


def _score_true_sets(clusters: DataFrame, members: DataFrame, truth: DataFrame) -> dict[str, Any]:
    """How well each true set is found: by a cluster or, unless it is a pair itself, by one side of one."""
    name = F.regexp_replace("label", _SIDE, "").alias("name")
    sets = truth.select("vertex", name, F.col("label").rlike(_SIDE).alias("paired")).distinct()
    sizes = sets.groupBy("name").agg(F.count("*").alias("known"), F.max("paired").alias("paired"))
    sides = (F.count_if(F.col("side") == side).alias(side) for side in "LR")
    shared = members.join(sets, "vertex").groupBy("name", "cluster_id").agg(F.count("*").alias("all"), *sides)

    def f1(inside: str, size: str) -> Column:
        return 2 * F.col(inside) / (F.col(size) + F.col("known"))

    by_side = F.when(~F.col("paired"), F.greatest(f1("L", "left_size"), f1("R", "right_size")))
    fit = F.struct((-F.greatest(f1("all", "size"), by_side)).alias("loss"), "rank", "score", "cluster_id")
    fits = (
        shared.join(sizes, "name").join(clusters, "cluster_id").groupBy("name").agg(F.min(fit).alias("fit"))
    )
    scored = sizes.join(fits, "name", "left").selectExpr(
        "name AS label", "known AS size", "coalesce(-fit.loss, 0D) AS f1", "fit.rank", "fit.cluster_id"
    )
    totals = F.count("*"), F.count_if(F.col("f1") >= RECOVERED), F.round(F.mean("f1"), _DIGITS)
    with _cached(scored):
        count, found, mean = scored.agg(*totals).collect()[0]
        listed = scored.orderBy(_natural("label"), "label").limit(LISTED_SETS).collect()
    return {
        "true_sets": count,
        "found_sets": found,
        "truth_f1": mean,
        "sets": [row.asDict() for row in listed],
    }


def _score_levels(
    read: Callable[[str], DataFrame], manifest: Json, truth: DataFrame, disjoint: bool
) -> dict[str, Any]:
    """For each level, the mean F1 of the true sets' best matches, and the AMI if they are disjoint."""
    places = F.posexplode("path").alias("level", "cluster_id")
    joined = read(LEVELS).join(truth, "vertex").select("vertex", "label", places)
    name = F.regexp_replace("label", _SIDE, "").alias("name")
    known = truth.groupBy(name).agg(F.countDistinct("vertex").alias("known"))
    shared = joined.groupBy(name, "level", "cluster_id").agg(F.countDistinct("vertex").alias("shared"))
    matches = shared.join(known, "name").join(read(HIERARCHY), ["level", "cluster_id"])
    best = matches.groupBy("level", "name").agg(F.max(F.expr("2 * shared / (size + known)")).alias("f1"))
    with _cached(joined):
        sums, count = dict(map(tuple, best.groupBy("level").sum("f1").collect())), known.count()
        agreement = _agreement(joined, disjoint)
    levels: list[dict[str, Any]] = [
        {name: level[name] for name in ("level", "communities", "typical_size")}
        | {"truth_f1": round(sums.get(number, 0) / count, _DIGITS), "ami": agreement[number]["ami"]}
        for number, level in enumerate(manifest["levels"])
    ]
    best_level = max(levels, key=lambda level: level["truth_f1"])["level"]
    return {"levels": levels, "level": manifest["level"], "best_level": best_level}


def _score_clusters(
    clusters: DataFrame, members: DataFrame, truth: DataFrame, total: int, disjoint: bool
) -> DataFrame:
    """One row for each cluster with a labelled member, scored against the communities that fit it best."""
    right = F.coalesce(F.col("side") == "R", F.lit(False)).cast("long")
    sizes = truth.groupBy("label").agg(F.count("*").alias("known"))
    by_label = members.join(truth, "vertex").groupBy("cluster_id", "label")
    shared = by_label.agg(F.sum(1 - right).alias("l"), F.sum(right).alias("r")).join(sizes, "label")
    clusters = clusters.select(
        *("cluster_id", "rank", "score", "size", "support"),
        F.coalesce("left_size", "size").alias("left"),
        F.coalesce("right_size", F.lit(0)).alias("right"),
    )

    def fit(inside: str, side: str) -> Column:
        f1 = 2 * F.col(inside) / (F.col(side) + F.col("known"))
        return F.max(F.struct(f1.alias("f1"), "label", "known", "l", "r"))

    by_cluster = shared.join(clusters, "cluster_id").groupBy(*clusters.columns)
    pairs = by_cluster.agg(fit("l", "left").alias("a"), fit("r", "right").alias("b"))
    # A plain cluster, and a pair whose sides fit one community, are scored as one set against that one.
    both = (F.col("b.r") > 0) & (F.col("a.l") > 0) & (F.col("a.label") != F.col("b.label"))
    only = F.when(F.col("a.l") > 0, F.col("a")).otherwise(F.col("b"))

    def pick(of_two: Column, of_one: Column | int) -> Column:
        return F.when(both, of_two).otherwise(of_one).cast("double")

    la, ra = pick(F.col("a.l"), only["l"] + only["r"]), pick(F.col("a.r"), 0)
    lb, rb = pick(F.col("b.l"), 0), pick(F.col("b.r"), 0)
    left, right = pick(F.col("left"), F.col("size")), pick(F.col("right"), 0)
    a, b = pick(F.col("a.known"), only["known"]), pick(F.col("b.known"), 0)
    cells = [la, lb, left - la - lb, ra, rb, right - ra - rb, a - la - ra, b - lb - rb]
    cells.append(total - left - right - cells[-1] - cells[-2])
    margins = ([left, right, total - left - right], [a, b, total - a - b])
    together, in_found, in_truth = (sum(map(_pairs, group)) for group in (cells, *margins))
    gain, room = _beyond_chance(together, in_found, in_truth, total)
    ari = F.when(room > 0, gain / room).otherwise(1.0)
    hits, found, wanted = la + rb, left + right, a + b
    return pairs.select(
        *("cluster_id", "rank", "score", "size", "support"),
        F.when(both, F.array("a.label", "b.label")).otherwise(F.array(only["label"])).alias("labels"),
        (hits / found).alias("precision"),
        (hits / wanted).alias("recall"),
        (2 * hits / (found + wanted)).alias("f1"),
        F.when(F.lit(disjoint) | ~both, ari).alias("ari"),
        (1 - hits / (found + wanted - hits)).alias("misclassified"),
    )


def _in_majority(placed: DataFrame) -> int:
    """How many vertices have the commonest `label` of their cluster and side."""
    cells = placed.groupBy("cluster_id", "side", "label").count()
    return cells.groupBy("cluster_id", "side").agg(F.max("count")).groupBy().sum().collect()[0][0]


def _agreement(placed: DataFrame, disjoint: bool) -> dict[int, dict[str, float | None]]:
    """For each `level`, the ARI and AMI of the vertices' `cluster_id` and `label`. Overlaps allow neither."""
    histograms: dict[int, list[dict[int, int]]] = collections.defaultdict(lambda: [{}, {}, {}])
    cells = placed.groupBy("level", "cluster_id", "label").count()
    # A cell counts towards its cluster, towards its label, and as itself.
    sets = F.expr("stack(3, 0, cluster_id, '', 1, '', label, 2, cluster_id, label) AS (kind, one, other)")
    sizes = cells.select("level", "count", sets).groupBy("level", "kind", "one", "other")
    counts = sizes.agg(F.sum("count").alias("size")).groupBy("level", "kind", "size").count()
    for level, kind, size, count in counts.collect() if disjoint else ():
        histograms[level][kind][size] = count
    figures: dict[int, Any] = collections.defaultdict(lambda: {"ari": None, "ami": None})
    for level, each in histograms.items():
        in_found, in_truth, together = (sum(n * _pairs(size) for size, n in own.items()) for own in each)
        gain, room = _beyond_chance(
            together, in_found, in_truth, sum(size * n for size, n in each[0].items())
        )
        ami = round(adjusted_mutual_information(*each), _DIGITS)
        figures[level] = {"ari": round(gain / room, _DIGITS) if room > 0 else 1.0, "ami": ami}
    return figures


def _natural(name: str) -> Column:
    """Sorts "ring 2" before "ring 10"."""
    return F.lpad(F.regexp_extract(name, "[0-9]+", 0), 20, "0")


def _pairs(count: Any) -> Any:
    return count * (count - 1) / 2


def _beyond_chance(together: Any, in_found: Any, in_truth: Any, vertices: int) -> tuple[Any, Any]:
    """The ARI's numerator and denominator, from the pairs that are together in both, and in either."""
    chance = in_found * in_truth / max(_pairs(vertices), 1.0)
    return together - chance, (in_found + in_truth) / 2 - chance
