"""Records and events, beside connected components.

python -m benchmarks.links --data DIR [--only records rings shuffled graphframes large events]

The last three are timed on the clock, so leave the machine alone.
"""

import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import densecut_spark as dc
from benchmarks import scale
from benchmarks.common import arguments, show
from benchmarks.labelled import Labelled
from benchmarks.speed import session

CAPS = (2, 3, 5, 8, 10, 15, 20, 30, 50, 100, np.inf)
"""Components leave out the values with more holders than the one of these that suits the labels best."""
IN_STEP: dict[str, Any] = {"id": "account", "link": ["tweet"], "time": "time", "within": "60s"}
COLUMNS = ["card", "device", "phone", "email"]
Rows = Iterator[list[Any]]


def sets_of(labels: pd.Series) -> list[np.ndarray]:
    return [ids.to_numpy() for ids in labels.groupby(labels).groups.values()]


def f1(truth: list[np.ndarray], found: list[np.ndarray], ids: int) -> float:
    return Labelled(pa.table({"src": [0], "dst": [ids]}), truth).f1(found)


def pair_f1(truth: pd.Series, found: pd.Series) -> float:
    """Over the pairs of ids that are put together."""
    both = pd.DataFrame({"truth": truth, "found": found})
    sizes = (both.value_counts(names) for names in (["truth", "found"], "truth", "found"))
    right, true, given = ((each * (each - 1)).sum() for each in sizes)
    return float(2 * right / (true + given))


def components(one: np.ndarray, other: np.ndarray, count: int) -> np.ndarray:
    return np.asarray(
        connected_components(sparse.coo_array((np.ones(len(one)), (one, other)), (count, count)))[1]
    )


def records(data: Path, folder: Path) -> None:
    def rows() -> Rows:
        for name, file in (("sites", "records.csv"), ("people", "records.csv.gz")):
            table, truth = pd.read_csv(data / name / file), pd.read_csv(data / name / "labels.csv")
            labels, count = truth.set_index("vertex").label, len(table)
            dc.communities(data / name / file, folder / name, id="record", link=list(table)[1:])
            ours = pd.read_parquet(folder / name / "vertices").set_index("vertex").cluster_id
            uses = table.melt("record").dropna()
            values = uses.groupby(["variable", "value"])
            holders, numbers = values.record.transform("size"), count + values.ngroup()
            capped = [
                pd.Series(
                    components(uses.record[holders <= cap], numbers[holders <= cap], numbers.max() + 1)[
                        :count
                    ]
                )
                for cap in CAPS
            ]
            for method, tried in (("densecut", [ours]), ("components, best cap", capped)):
                truths = ([each for each in sets_of(labels) if len(each) >= least] for least in (2, 1))
                of_sets = (max(f1(true, sets_of(found), count) for found in tried) for true in truths)
                yield [name, method, *of_sets, max(pair_f1(labels, found) for found in tried)]

    session()
    show("Linking records", ["table", "method", "F1", "with sets of one", "over pairs"], rows())


def with_rings(events: pd.DataFrame, seed: int, busy: bool = False) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """Twelve rings. Four in five members share each of a ring's tweets, in a minute of that tweet's life.

    `busy` draws the accounts by their activity, and the tweets from the 50 most shared, and not from 200.
    """
    rng = np.random.default_rng(seed)
    sizes = np.linspace(5, 60, 12).round().astype(int)
    odds = events.account.value_counts().sort_index() ** busy
    drawn = rng.choice(odds.index, sizes.sum(), replace=False, p=odds / odds.sum())
    rings = np.split(drawn, sizes.cumsum()[:-1])
    lives = events.groupby("tweet").time.agg(["min", "max", "size"]).nlargest(50 if busy else 200, "size")
    added = []
    for ring in rings:
        for tweet, (first, last, _) in lives.sample(rng.integers(5, 16), random_state=rng).iterrows():
            accounts = ring[rng.random(len(ring)) < 0.8]
            times = (
                first
                + (last - first) * rng.random()
                + pd.to_timedelta(rng.integers(60, size=len(accounts)), "s")
            )
            added.append(pd.DataFrame({"account": accounts, "tweet": tweet, "time": times}))
    return pd.concat([events, *added], ignore_index=True), rings


def by_joint_counts(events: pd.DataFrame, ids: int) -> Iterator[list[np.ndarray]]:
    """For each threshold, the components of the pairs that shared so many tweets within a minute."""
    pairs = events.merge(events, on="tweet")
    pairs = pairs[
        (pairs.account_x < pairs.account_y) & ((pairs.time_x - pairs.time_y).abs().dt.total_seconds() <= 60)
    ]
    counts = pairs.drop_duplicates(["account_x", "account_y", "tweet"]).value_counts(
        ["account_x", "account_y"]
    )
    for least in range(1, 9):
        one, other = counts[counts >= least].index.to_frame().to_numpy().T
        yield sets_of(pd.Series(components(one, other, ids)))


def run(events: pd.DataFrame, out: Path, **options: Any) -> None:
    dc.sweep(dc.build(events, out.with_name("graph"), **options), out, overwrite=True)


def findings_by(job: Any, events: pd.DataFrame, out: Path, **options: Any) -> list[np.ndarray]:
    job(events, out, overwrite=True, **options)
    members, findings = (pd.read_parquet(out / table) for table in ("members", "findings"))
    return sets_of(members[members.cluster_id.isin(findings.cluster_id)].set_index("vertex").cluster_id)


def retweets(data: Path) -> pd.DataFrame:
    session()
    return pd.read_csv(data / "retweets/events.csv.gz", parse_dates=["time"])


def rings(data: Path, folder: Path) -> None:
    def scores(seed: int, busy: bool) -> list[float]:
        events, truth = with_rings(retweets(data), seed, busy)
        ids = events.account.max() + 1
        found = [findings_by(job, events, folder / "out", **IN_STEP) for job in (run, dc.communities)]
        found.append(findings_by(run, events, folder / "out", id="account", link=["tweet"]))
        theirs = max(f1(truth, sets, ids) for sets in by_joint_counts(events, ids))
        return [*(f1(truth, sets, ids) for sets in found), theirs]

    kinds = {"any": False, "busy": True}
    rows = ([kind, *np.mean([scores(seed, busy) for seed in range(5)], 0)] for kind, busy in kinds.items())
    heading = ["accounts", "`run`", "`communities`", "`run` without time", "joint counts, best threshold"]
    show("F1 of rings in step, over five draws", heading, rows)


def shuffled(data: Path, folder: Path) -> None:
    def count(job: Any, seed: int) -> int:
        events, _ = with_rings(retweets(data), seed)
        events["account"] = np.random.default_rng(seed).permutation(events.account)
        return len(findings_by(job, events, folder / "out", **IN_STEP))

    rows = (
        [job.__name__, " ".join(str(count(job, seed)) for seed in range(20))] for job in (dc.communities, run)
    )
    show("Findings with the accounts shuffled among the events", ["command", "in each draw"], rows)


def draw_records(folder: Path, count: int) -> Path:
    """People have three records on average. A cell is its person's, empty or new. A tenth have one device."""
    rng = np.random.default_rng(0)
    people, columns = rng.integers(count // 3, size=count), {"record": pa.array(np.arange(count))}
    for name in COLUMNS:
        lots = rng.random(count)
        values = np.where(lots < 0.7, people, count + np.arange(count))
        values[(rng.random(count) < 0.1) & (name == "device")] = -1
        columns[name] = pa.array(values, mask=(lots > 0.85) & (values >= 0)).cast(pa.string())
    pq.write_table(pa.table(columns), folder / f"{count}.parquet")
    return folder / f"{count}.parquet"


def linked(folder: Path, count: int) -> list[Any]:
    flags = "--id", "record", "--link", ",".join(COLUMNS)
    result, usage = scale.densecut(folder, "communities", draw_records(folder, count), "out", *flags)
    shutil.rmtree(folder / "out")
    return scale.row(f"{count:,} records", "communities", scale.found(result), result, usage)


def large(data: Path, folder: Path) -> None:
    linked(folder, 20_000)  # compiles the kernels
    show("Records", scale.HEADER, (linked(folder, count) for count in (2_000_000, 20_000_000)))


def graphframes(data: Path, folder: Path) -> None:
    from graphframes import GraphFrame
    from pyspark.sql import functions as F

    def ours(file: Path) -> None:
        dc.communities(file, folder / "ours", id="record", link=COLUMNS, overwrite=True)

    def theirs(file: Path) -> None:
        """Values are hashed to integers, which GraphFrames need not number."""
        uses = spark.read.parquet(str(file)).melt("record", [*COLUMNS], "column", "value").dropna()
        edges = uses.select(F.col("record").alias("src"), F.xxhash64("column", "value").alias("dst"))
        ids = edges.select(F.explode(F.array("src", "dst")).alias("id")).distinct()
        GraphFrame(ids, edges).connectedComponents().write.parquet(str(folder / "theirs"), mode="overwrite")

    def seconds(job: Any) -> float:
        job(small)
        started = time.perf_counter()
        job(file)
        return time.perf_counter() - started

    spark, small, file = session(), draw_records(folder, 20_000), draw_records(folder, 2_000_000)
    spark.sparkContext.setCheckpointDir(str(folder / "checkpoints"))
    spark.conf.set("spark.sql.shuffle.partitions", "8")
    own, other = seconds(ours), seconds(theirs)
    show(
        "Two million records, in one warm session",
        ["densecut", "GraphFrames", "ratio"],
        [[own, other, other / own]],
    )


def events(data: Path, folder: Path) -> None:
    def row(count: int) -> list[Any]:
        """A tenth of the events are of one link. The others have ten uses, over a few minutes."""
        rng = np.random.default_rng(0)
        links = np.where(rng.random(count) < 0.1, 0, rng.integers(count // 10, size=count))
        seconds = np.where(
            links > 0, links * 7919 % count + rng.integers(400, size=count), rng.integers(count, size=count)
        )
        columns = {
            "account": rng.integers(count // 10, size=count),
            "link": links,
            "at": 1_700_000_000 + seconds,
        }
        pq.write_table(pa.table(columns), folder / "events.parquet")
        flags = "--id", "account", "--link", "link", "--time", "at", "--within", "60s", "--overwrite"
        result, usage = scale.densecut(folder, "communities", "events.parquet", "out", *flags)
        return scale.row(f"{count:,} events", "communities", scale.found(result), result, usage)

    row(20_000)  # compiles the kernels
    show("Events", scale.HEADER, map(row, (400_000, 4_000_000)))


PARTS = {each.__name__: each for each in (records, rings, shuffled, graphframes, large, events)}

if __name__ == "__main__":
    asked = arguments(__doc__, PARTS)
    for part in asked.only:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](asked.data, Path(scratch))
