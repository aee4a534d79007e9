"""Which seeds each chunk runs.

Seeds are dealt to chunks in short blocks of consecutive vertices: neighbours tend to share a block, and so a
hood, while a costly region is shared among all chunks. Ids may say nothing of who is a neighbour, so where it
pays, each seed goes with its landmark instead.
"""

import dataclasses
import math
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from densecut_spark.errors import InputError
from densecut_spark.inputs.sources.paths import signature
from densecut_spark.inputs.vertices.tables import read_seeds
from densecut_spark.jit import mixed
from densecut_spark.local.hood_cache import bytes_to_hold
from densecut_spark.local.landmarks import landmarks
from densecut_spark.runtime.bundle import read_bundle, write_bundle
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, to_boxes
from densecut_spark.runtime.progress import log
from densecut_spark.runtime.session import cores
from densecut_spark.steps.work import Work
from densecut_spark.storage.location import Location, PathLike
from densecut_spark.store.graph import ARROW_ID_TYPES, SIDES, Plane, Store
from densecut_spark.store.ids import tags_of

PART_SEEDS = 1 << 19
"""About so many are dealt by one task."""
CROWD = 8
"""A landmark of more seeds than this in one task, and of over half a chunk in all, is of no use: a hub."""


@dataclasses.dataclass(frozen=True)
class Seeds:
    """The seeds asked for: every vertex, an even sample of them, or the rows of a frame."""

    count: int
    signature: str
    """Equal for the same seeds."""
    frame: DataFrame | None = None


@dataclasses.dataclass(frozen=True)
class Deal:
    """The seeds of each chunk. Rows of a frame wait in files; all else is arithmetic."""

    store: Store
    count: int
    chunks: int
    random_seed: int
    folder: Location | None = None
    filled: frozenset[str] = frozenset()
    """The files in that folder: one for each chunk that has seeds."""

    @property
    def block(self) -> int:
        return max(1, min(256, self.count // (16 * self.chunks)))

    def units_of(self, chunk: int, volumes: bool = True) -> pa.Table:
        """`seeds_of`, each once, with the `unit` that starts a run: a group, or a seed that is in none."""
        seeds = self.seeds_of(chunk)
        if not volumes:
            seeds = seeds.drop_columns("volume").append_column("volume", pa.nulls(len(seeds), pa.float64()))
        seeds = seeds.append_column("unit", pa.array(unit_tags(seeds)))
        return _settled(seeds) if self.folder else seeds

    def seeds_of(self, chunk: int) -> pa.Table:
        """Columns: seed (the id), vertex (or UNKNOWN), group, weight, volume and landmark."""
        if self.folder and f"{chunk:05d}" in self.filled:
            return read_bundle(self.folder / f"{chunk:05d}")["seeds"]
        count = 0 if self.folder else self.count
        blocks = np.arange(chunk * self.block, count, self.chunks * self.block)
        numbers = (blocks[:, None] + np.arange(self.block)).ravel()
        vertices = self._spread(numbers[numbers < count])
        absent = {"group": pa.string(), "weight": pa.float64(), "volume": pa.float64()}
        nulls = {name: pa.nulls(len(vertices), kind) for name, kind in absent.items()}
        return pa.table({"seed": self.store.ids(vertices), **nulls, "vertex": vertices, "landmark": vertices})

    def _spread(self, numbers: np.ndarray) -> np.ndarray:
        """One random vertex from each of `count` equal stretches. With a stretch for each, that is all."""
        low, high = (
            self.store.values + edge * self.store.id_count // self.count for edge in (numbers, numbers + 1)
        )
        draws = mixed(mixed(numbers) ^ mixed(np.array([self.random_seed])))
        return low + (draws % (high - low).astype(np.uint64)).astype(np.int64)


def seed_request(source: Any) -> str | None:
    """Equal for the same seeds as they were given; None if they may have changed unseen."""
    is_plain = isinstance(source, str | tuple | list | None) and not seed_files(source)
    return repr(source) if is_plain else signature(source)


def seed_files(source: Any) -> tuple[PathLike, ...]:
    return (source,) if isinstance(source, str | os.PathLike) and source != "all" else ()


def choose_seeds(work: Work, source: Any, sample: int | None, random_seed: int) -> Seeds:
    """`source` is None or "all", a path, a table of any library, or a list of ids."""
    spark, store = work.spark, work.store
    if source is None or (isinstance(source, str) and source == "all"):
        count = min(sample or store.id_count, store.id_count)
        return Seeds(count, f"{count} of all")
    if not isinstance(source, str | os.PathLike) and not hasattr(type(source), "columns"):
        source = _listed(spark, store, source)
    frame = read_seeds(spark, source, store.id_type, store.fold_ids, work.job.review)
    if sample:
        unit = F.coalesce(F.concat(F.lit("g"), "group"), F.concat(F.lit("v"), F.col("vertex").cast("string")))
        frame = frame.withColumn("unit", unit)
        drawn = frame.select("unit").distinct().orderBy(F.xxhash64("unit", F.lit(random_seed)), "unit")
        frame = frame.join(drawn.limit(sample), "unit").drop("unit")
    words = F.xxhash64(F.to_json(F.struct(*frame.columns))).cast("decimal(38,0)")
    sideless = F.when(~F.substring(F.col("vertex").cast("string"), 1, 4).isin(*SIDES), F.col("vertex"))
    count, total, low, high, a_sideless = frame.agg(
        F.count("*"), F.sum(words), F.min("vertex"), F.max("vertex"), F.min(sideless)
    ).collect()[0]
    if store.has_sides and a_sideless is not None:
        log.warning("the seed %r is no vertex. %s", a_sideless, store.advice_on(a_sideless))
    if not count:
        raise InputError("There are no seeds: the list is empty. Give at least one, or --seeds all.")
    try:
        pa.array([low, high], ARROW_ID_TYPES[store.id_type])
    except (pa.ArrowInvalid, OverflowError):
        raise InputError(
            f"The seeds run from {low} to {high}, beyond the type of this graph's ids ({store.id_type}). "
            "Check that they belong to this graph."
        ) from None
    return Seeds(count, f"{count} listed, {total}", frame)


def deal_seeds(
    spark: SparkSession, seeds: Seeds, deal: Deal, scratch: Location, surveyed: Plane | None = None
) -> Deal:
    """Write the seeds down by chunk, if they are listed or go with their landmarks in `surveyed`."""
    store, folder = deal.store, scratch / "seeds"
    if seeds.frame is None and surveyed is None:
        return deal

    def to_chunks(rows: pa.Table, parts: int) -> Iterator[Letter]:
        """`rows` are one of so many parts of the seeds."""
        vertices, alone = rows["vertex"].to_numpy(), rows["group"].is_null().to_numpy()
        single, marks = alone & (vertices >= 0), vertices.copy()
        blocks = np.where(single, mixed(vertices // deal.block), unit_tags(rows))
        if surveyed is not None:
            marks[single] = landmarks(store, surveyed, vertices[single])
            near = mixed(marks // max(1, deal.block // 8))  # landmarks lie far closer together than seeds
            _, which, counts = np.unique(near, return_inverse=True, return_counts=True)
            crowds = counts > max(CROWD, deal.count / deal.chunks / parts / 2)
            blocks = np.where(single & ~crowds[which], near, blocks)
        rows = rows.append_column("landmark", pa.array(marks))
        return to_boxes("seeds", rows, blocks % np.uint64(deal.chunks))

    def by_shard(rows: pa.Table) -> Iterator[Letter]:
        rows = rows.rename_columns(["seed", "group", "weight", "volume"])
        return to_boxes("seeds", rows, store.shard_of_ids(rows["seed"]))

    def look_up(shard: int, inbox: Inbox) -> Iterator[Letter]:
        rows = inbox["seeds"]
        return to_chunks(rows.append_column("vertex", [store.vertices_of(rows["seed"])]), store.shards)

    def write(chunk: int, inbox: Inbox) -> list[Letter]:
        write_bundle(folder / f"{chunk:05d}", inbox)
        return []

    if seeds.frame is None:
        parts = dataclasses.replace(deal, chunks=max(min(deal.chunks, 8), deal.count // PART_SEEDS))
        mail = Mail.from_tasks(
            spark,
            parts.chunks,
            lambda part: to_chunks(parts.seeds_of(part).drop_columns("landmark"), parts.chunks),
        )
    else:
        mail = Mail.from_rows(seeds.frame, by_shard, PART_SEEDS).deliver(store.shards, look_up)
    mail.deliver(min(deal.chunks, max(cores(spark), deal.count // PART_SEEDS)), write).collect()
    return dataclasses.replace(deal, folder=folder, filled=frozenset(folder.written()))


def _settled(seeds: pa.Table) -> pa.Table:
    """Listed seeds, each once, a group's together and at the largest volume given for it."""
    grouped = seeds["group"].is_valid()
    volumes = seeds.filter(grouped).group_by("unit").aggregate([("volume", "max")])
    of_group = volumes["volume_max"].take(pc.index_in(seeds["unit"], volumes["unit"]))
    seeds = seeds.drop_columns("volume").append_column(
        "volume", pc.if_else(grouped, of_group, seeds["volume"])
    )
    names = ["seed", "vertex", "group", "unit", "volume", "landmark"]
    seeds = seeds.group_by(names).aggregate([("weight", "max")])
    # Within a group that has weights, a seed without one weighs 1.
    weighted = pc.is_in(seeds["unit"], seeds["unit"].filter(seeds["weight_max"].is_valid()))
    weights = pc.if_else(weighted, seeds["weight_max"].fill_null(1.0), seeds["weight_max"])
    order = [(name, "ascending") for name in ("group", "landmark", "vertex", "seed", "volume")]
    return seeds.select(names).append_column("weight", weights).sort_by(order)


def landmarks_pay(store: Store, plane: Plane, volume: float, hood_bytes: float) -> bool:
    """Whether runs of so much volume in all overlap, on a graph that a hood cannot simply keep."""
    return volume >= 2 * plane.volume and bytes_to_hold(store, plane) > hood_bytes


def unit_tags(seeds: pa.Table) -> np.ndarray:
    """A hash of each seed's group, or of the seed where it has none."""
    of_groups = ~tags_of(seeds["group"].fill_null("").combine_chunks())
    return np.where(seeds["group"].is_valid().to_numpy(), of_groups, tags_of(seeds["seed"].combine_chunks()))


def chunk_count(runs: int, edges_per_run: float, cores: int) -> int:
    """Enough chunks to keep the cores busy, each a few seconds' to a minute's work."""
    work = runs * max(edges_per_run, 100)
    worth_a_task = min(math.ceil(work / 2e5), 8 + int(work / 1e7))
    busy = min(4 * cores, worth_a_task)
    chunks = busy if work < busy * 2e7 else cores * math.ceil(work / 2e7 / cores)
    return min(runs, 10**6, chunks)


def _listed(spark: SparkSession, store: Store, ids: Any) -> DataFrame:
    typed = []
    for seed in [ids] if isinstance(ids, int | np.integer) else ids:
        typed.append(store.typed_id(seed))
        if typed[-1] is None:
            raise InputError(f"The seed {seed!r} cannot be a vertex: this graph's ids are plain integers.")
    return spark.createDataFrame(
        [(seed,) for seed in typed], f"vertex {'string' if store.textual else 'bigint'}"
    )
