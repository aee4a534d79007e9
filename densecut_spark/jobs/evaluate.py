"""The evaluate step: a result is scored against known communities. docs/evaluation.md defines the figures."""

from typing import Any

from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from densecut_spark.grouping.agreement import adjusted_mutual_information
from densecut_spark.inputs.options import DETECTED, TextOptions
from densecut_spark.inputs.vertices.tables import read_truth
from densecut_spark.methods import AUTO, SHAPES, shape_of
from densecut_spark.report.wording import is_partition
from densecut_spark.results.saved import SavedResult
from densecut_spark.results.tables import CLUSTERS, FINDINGS
from densecut_spark.runtime.session import read_table
from densecut_spark.steps.tables.compared import compared_table

FIGURES = ("precision", "recall", "f1", "ari", "misclassified")
RECOVERED = 0.9
"""A community is recovered if a cluster that matches it has this F1."""
LISTED = 10
_DIGITS = 12
"""Of a mean. Those beyond depend on the order in which Spark adds."""
LISTED_SETS = 50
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
    truth = read_truth(spark, source, graph.id_type, graph.fold_ids, reading).distinct().cache()
    sizes = truth.groupBy("label").agg(F.count("*").alias("known"))
    counts = F.count("*"), F.countDistinct("vertex"), F.countDistinct("label")
    rows, labelled, communities = truth.agg(*counts).collect()[0]
    disjoint = rows == labelled
    clusters, members, vertices = _tables(spark, result, table)
    scored = _score_clusters(clusters, members, truth, sizes, max(graph.vertices, labelled), disjoint).cache()
    try:
        weight = F.lit(1) if table == FINDINGS else F.coalesce("support", F.lit(1))
        means = (
            F.sum(weight * F.col(name)) / F.sum(F.when(F.col(name).isNotNull(), weight)) for name in FIGURES
        )
        matched, *figures = scored.agg(F.count("*"), *(F.round(mean, _DIGITS) for mean in means)).collect()[0]
        found = scored.where(F.col("f1") >= RECOVERED).select(F.explode("labels")).distinct().count()
        best = scored.orderBy("rank", "score", "cluster_id").limit(LISTED).collect()
        whole = _score_assignment(vertices, truth, disjoint)
        comparable = is_partition(result.manifest) and table == CLUSTERS and disjoint and whole["covered"]
        ami = _mutual_information(vertices, truth) if comparable else None
        sets = _score_true_sets(clusters, members, truth)
    finally:
        truth.unpersist()
        scored.unpersist()
    summary = dict(zip(FIGURES, figures, strict=True))
    if is_partition(result.manifest) and table == CLUSTERS:
        summary["ari"] = whole["ari"]
    return (
        summary
        | sets
        | {
            "ami": ami,
            "purity": whole["purity"],
            "coverage": whole["covered"] / labelled,
            "compared": table,
            "clusters": result.manifest.rows_of(table),
            "matched_clusters": matched,
            "communities": communities,
            "recovered": found,
            "best": [row.asDict() for row in best],
        }
    )


def _tables(spark: SparkSession, result: SavedResult, table: str) -> tuple[DataFrame, DataFrame, DataFrame]:
    """The compared clusters (with a `rank`, if findings), their members, and each vertex in its best."""
    clusters, members = (read_table(spark, result.folder / name) for name in (table, "members"))
    if table != FINDINGS:
        unranked = clusters.withColumn("rank", F.lit(None).cast("long"))
        return unranked, members, read_table(spark, result.folder / "vertices")
    ranked = members.join(clusters.select("cluster_id", "rank"), "cluster_id")
    first = ranked.groupBy("vertex").agg(F.min(F.struct("rank", "cluster_id", "side")).alias("first"))
    return clusters, ranked.drop("rank"), first.select("vertex", "first.cluster_id", "first.side")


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
    scored = (
        sizes.join(fits, "name", "left")
        .select(
            F.col("name").alias("label"),
            F.col("known").alias("size"),
            F.coalesce(-F.col("fit.loss"), F.lit(0.0)).alias("f1"),
            "fit.rank",
            "fit.cluster_id",
        )
        .cache()
    )
    try:
        count, found, mean = scored.agg(
            F.count("*"), F.count_if(F.col("f1") >= RECOVERED), F.round(F.mean("f1"), _DIGITS)
        ).collect()[0]
        listed = [
            row.asDict() for row in scored.orderBy(_natural("label"), "label").limit(LISTED_SETS).collect()
        ]
    finally:
        scored.unpersist()
    return {"true_sets": count, "found_sets": found, "truth_f1": mean, "sets": listed}


def _score_clusters(
    clusters: DataFrame, members: DataFrame, truth: DataFrame, sizes: DataFrame, total: int, disjoint: bool
) -> DataFrame:
    """One row for each cluster with a labelled member, scored against the communities that fit it best."""
    right = F.coalesce(F.col("side") == "R", F.lit(False)).cast("long")
    by_label = members.join(truth, "vertex").groupBy("cluster_id", "label")
    shared = by_label.agg(F.sum(1 - right).alias("l"), F.sum(right).alias("r")).join(sizes, "label")
    clusters = _with_shapes(clusters).select(
        *("cluster_id", "rank", "score", "size", "support"),
        F.expr("IF(shape.sided, left_size, size)").alias("left"),
        F.expr("IF(shape.sided, right_size, 0)").alias("right"),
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
    ari = _adjusted_rand(together, in_found, in_truth, _pairs(F.lit(float(total))))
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


def _with_shapes(clusters: DataFrame) -> DataFrame:
    """Add the column `shape`: a struct of the fields of each cluster's Shape."""
    shape = F.raise_error(F.format_string("This densecut lacks the method %s.", "method"))
    for method, its in SHAPES.items():
        fields = F.struct(*(F.lit(value).alias(name) for name, value in its._asdict().items()))
        shape = F.when(F.col("method") == method, fields).otherwise(shape)
    return clusters.withColumn("shape", shape)


def _score_assignment(vertices: DataFrame, truth: DataFrame, disjoint: bool) -> dict[str, Any]:
    """Purity and ARI over the labelled vertices that are covered, each in its best cluster and side."""
    joined = vertices.join(truth, "vertex")
    covered = joined.select("vertex").distinct().count()
    if not covered:
        return {"covered": 0, "purity": None, "ari": None}
    cells = joined.groupBy("cluster_id", "side", "label").agg(F.count("*").cast("double").alias("n"))
    part, label, n = Window.partitionBy("cluster_id", "side"), Window.partitionBy("label"), F.col("n")
    cells = cells.select(
        n,
        (F.max(n).over(part) / F.count(n).over(part)).alias("largest"),
        (n * (F.sum(n).over(part) - 1) / 2).alias("in_part"),
        (n * (F.sum(n).over(label) - 1) / 2).alias("in_label"),
    )
    ari = _adjusted_rand(F.sum(_pairs(n)), F.sum("in_part"), F.sum("in_label"), _pairs(F.sum(n)))
    largest, agreement = cells.agg(F.sum("largest"), ari).collect()[0]
    return {"covered": covered, "purity": round(largest) / covered, "ari": agreement if disjoint else None}


def _mutual_information(vertices: DataFrame, truth: DataFrame) -> float:
    """Adjusted for chance, over the labelled vertices of the graph."""
    joined = vertices.join(truth, "vertex")
    histograms = (
        joined.groupBy(*sets).agg(F.count("*").alias("size")).groupBy("size").count().collect()
        for sets in (["cluster_id"], ["label"], ["cluster_id", "label"])
    )
    return round(
        adjusted_mutual_information(*({row[0]: row[1] for row in rows} for rows in histograms)), _DIGITS
    )


def _natural(name: str) -> Column:
    """Sorts "ring 2" before "ring 10"."""
    return F.lpad(F.regexp_extract(name, "[0-9]+", 0), 20, "0")


def _pairs(count: Column) -> Column:
    return count * (count - 1) / 2


def _adjusted_rand(together: Any, in_found: Any, in_truth: Any, every: Column) -> Column:
    """From counts of pairs of vertices: together in both, in the result, in the truth, and all."""
    chance = in_found * in_truth / F.greatest(every, F.lit(1.0))
    room = (in_found + in_truth) / 2 - chance
    return F.when(room > 0, (together - chance) / room).otherwise(1.0)
