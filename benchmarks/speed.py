"""Measure densecut beside its peers, in one run, on the same graphs and seeds. Keep the machine idle.

python -m benchmarks.speed --data DIR
"""

import json
import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession
from pyspark.sql import functions as F
from scipy import sparse

import densecut_spark as dc
from benchmarks import speed_kernels
from benchmarks.common import arguments, edge_table, on_disk, real_graph, show
from benchmarks.drawing import draw
from benchmarks.speed_kernels import ALPHA, ask_peer, mean_conductance, our_runs, saved, seconds_of
from densecut_spark.api.graph import store_of
from densecut_spark.jobs.generate.drawn import generate_graph
from densecut_spark.models import Pairs
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.session import GRAPHFRAMES_PACKAGE, get_session
from densecut_spark.store.scan import read_slab

EPSILON = 1e-4
METHOD = dc.PageRank(alpha=ALPHA, epsilon=EPSILON, refine=False)
CORES = os.cpu_count() or 1
PEER_SHARE = 5
"""NetworKit runs one in so many blocks of seeds, and its time is scaled up."""


def session() -> SparkSession:
    return get_session(SparkOptions(packages=GRAPHFRAMES_PACKAGE))


def _dealt(vertices: int, hands: int) -> list[np.ndarray]:
    """All vertices, in blocks as a sweep deals them."""
    return [np.flatnonzero(np.arange(vertices) // 256 % hands == hand) for hand in range(hands)]


def _bare_kernel(path: str, seeds: np.ndarray) -> float:
    return our_runs(store_of(path), METHOD, seeds, warm=False)[0] * len(seeds)


def whole_job(data: Path) -> None:
    edges = data / "dblp" / "edges.txt.gz"
    graph = real_graph(edges)
    matrix = read_slab(store_of(graph), 0).matrix
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--method", "pagerank", "--alpha", str(ALPHA), "--epsilon", str(EPSILON), "--no-refine"]
        run = ["-m", "densecut_spark", "run", edges]
        seconds_of(
            *run, f"{folder}/warm-up", *flags, "--sample", "5000"
        )  # fills the cache of compiled kernels
        job = seconds_of(*run, f"{folder}/out", *flags)
        steps = json.loads(Path(folder, "out/manifest.json").read_text())["seconds"]
        scores = pd.read_parquet(f"{folder}/out/runs").sort_values("seed").score.fillna(1).to_numpy()

        with ProcessPoolExecutor(CORES, get_context("spawn")) as processes:
            bare = max(
                processes.map(_bare_kernel, [f"{folder}/out/graph"] * CORES, _dealt(graph.vertices, CORES))
            )
        file, hands = saved(matrix, folder), _dealt(graph.vertices, CORES * PEER_SHARE)[:CORES]
        with ThreadPoolExecutor(CORES) as threads:
            answers = list(
                threads.map(lambda seeds: ask_peer("networkit", file, ALPHA, EPSILON, seeds, False), hands)
            )
        loop = PEER_SHARE * np.mean([answer["seconds"] for answer in answers])
        judged = np.arange(0, graph.vertices, 100)
        theirs = mean_conductance(matrix, ask_peer("networkit", file, ALPHA, EPSILON, judged)["clusters"])

    parts = ", ".join(f"{step} {taken:.1f} s" for step, taken in steps.items())
    rows = [
        [
            "`densecut run`, from gzip to Parquet",
            f"{job:.1f} s ({parts})",
            f"{scores[judged].mean():.3f}",
            "-",
        ],
        ["NetworKit's bare loop", f"{loop:.0f} s", f"{theirs:.3f}", f"{loop / job:.1f} × the job"],
        ["our bare kernel", f"{bare:.1f} s", "-", f"{bare / steps['sweep']:.0%} of the sweep step"],
        [
            "the aggregate step",
            f"{steps['aggregate']:.1f} s",
            "-",
            f"{steps['aggregate'] / steps['sweep']:.0%} of the sweep step",
        ],
    ]
    show(
        f"All {graph.vertices:,} seeds of DBLP, on {CORES} cores",
        ["what", "time", "mean conductance", "ratio"],
        rows,
    )


def build(data: Path) -> None:
    spark = session()
    with tempfile.TemporaryDirectory() as folder:
        rows = generate_graph(Pairs(pairs=12_000, background=0), folder, False, SparkOptions())["rows"]
        times = []
        for _ in range(3):  # the first round warms the JVM and the workers
            started = time.perf_counter()
            ends = spark.read.parquet(f"{folder}/edges").select(F.explode(F.array("src", "dst")))
            ends.groupBy("col").count().write.format("noop").mode("overwrite").save()
            counted = time.perf_counter()
            dc.build(f"{folder}/edges", f"{folder}/graph", overwrite=True)
            times.append((counted - started, time.perf_counter() - counted))
    count, built = np.mean(times[1:], axis=0)
    row = [f"{rows:,}", f"{built:.1f} s", f"{count:.1f} s", f"{built / count:.1f} ×"]
    show("`build`, in a warm session", ["edges", "`build`", "Spark's degree count", "ratio"], [row])


def skip_covered(data: Path) -> None:
    session()
    edges, truth = draw(Pairs(pairs=500, background=0))
    planted = truth.to_pandas().assign(pair=lambda frame: (frame.label + 1) // 2)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        graph = on_disk(edges, Path(folder, "graph"))
        for skip in (False, True):
            manifest = dc.sweep(graph, f"{folder}/{skip}", dc.Bipartite(), skip_covered=skip).manifest
            members = pd.read_parquet(f"{folder}/{skip}/members").merge(planted, on="vertex")
            shared = members.groupby(["cluster_id", "pair"]).size()
            sizes = members.groupby("cluster_id").size().reindex(shared.index, level=0)
            found = (2 * shared / (sizes + 100)).groupby("pair").max().ge(0.95).sum()
            ran = manifest["runs"] - manifest["statuses"]["covered"]
            rows.append([skip, f"{ran:,}", f"{manifest['runs'] / ran:.0f} ×", f"{found} of 500"])
    show(
        "`--skip-covered` on planted pairs",
        ["skipping", "seeds run", "fewer", "pairs found (F1 ≥ 0.95)"],
        rows,
    )


def graphframes(data: Path) -> None:
    """GraphFrames stops at the vectors. Their sweep cuts, for the quality, are taken here and not timed."""
    from graphframes import GraphFrame
    from pyspark.ml.functions import vector_to_array

    spark, edges = session(), edge_table(data / "dblp" / "edges.txt.gz")
    with tempfile.TemporaryDirectory() as folder:
        graph = on_disk(edges, Path(folder, "graph"))
        matrix = read_slab(store_of(graph), 0).matrix
        seeds = np.random.default_rng(0).choice(graph.vertices, 100, replace=False)
        steps = dc.sweep(graph, f"{folder}/out", METHOD).manifest["seconds"]
        ours = (
            pd.read_parquet(f"{folder}/out/runs").sort_values("seed").score.fillna(1).to_numpy()[seeds].mean()
        )
        pd.DataFrame(dict(zip(("src", "dst"), np.array(matrix.nonzero(), np.int64), strict=True))).to_parquet(
            f"{folder}/e.parquet"
        )

        started = time.perf_counter()
        frame = GraphFrame(spark.range(graph.vertices), spark.read.parquet(f"{folder}/e.parquet"))
        ranks = frame.parallelPersonalizedPageRank(
            2 * ALPHA / (1 + ALPHA), seeds.tolist(), maxIter=10
        ).vertices
        ranks.select("id", F.posexplode(vector_to_array(F.col("pageranks")))).where(
            f"col > {EPSILON / 10}"
        ).write.parquet(f"{folder}/p")
        taken = time.perf_counter() - started
        vectors = pd.read_parquet(f"{folder}/p")
    theirs = np.mean([_best_sweep(matrix, vector) for _, vector in vectors.groupby("pos")])
    rates = graph.vertices / (steps["sweep"] + steps["aggregate"]), len(seeds) / taken
    rows: list[list[Any]] = [
        ["`densecut sweep`, all seeds, merged", f"{rates[0]:,.0f}", ours, f"{rates[0] / rates[1]:,.0f} ×"],
        ["GraphFrames, 100 seeds, 10 iterations", f"{rates[1]:.2f}", theirs, "-"],
    ]
    show(
        "Seeds per second on DBLP", ["what", "seeds per second", "mean conductance of the 100", "ratio"], rows
    )


def _best_sweep(matrix: sparse.csr_array, vector: pd.DataFrame) -> float:
    degrees = np.diff(matrix.indptr)
    order = vector.id.to_numpy()[np.argsort(-vector.col.to_numpy() / degrees[vector.id])]
    inner = 2 * sparse.tril(matrix[order][:, order]).sum(axis=1).cumsum()
    return float((1 - inner / degrees[order].cumsum()).min())


_KERNELS = (speed_kernels.bipartite, speed_kernels.growth)
PARTS = {each.__name__: each for each in (*_KERNELS, whole_job, build, skip_covered, graphframes)}

if __name__ == "__main__":
    asked = arguments(__doc__, PARTS)
    for part in asked.only:
        PARTS[part](asked.data)
