"""One task of `near`. It writes its part of `nearest` and of `runs`, and then commits a file that says so."""

import contextlib
import dataclasses
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.errors import DamagedError
from densecut_spark.jobs.sweep.asked import settled
from densecut_spark.jobs.sweep.chunk import chunk_name, confirm_wanted, warm_cache
from densecut_spark.methods.nearest import NearAlgorithm, Nearest
from densecut_spark.methods.outcomes import OK, STATUSES, UNKNOWN_VERTEX
from densecut_spark.results.tables import NEAREST, as_table, coded
from densecut_spark.runtime.bundle import read_bundle, write_bundle
from densecut_spark.runtime.exchange import Letter, note
from densecut_spark.runtime.parts import write_part
from densecut_spark.steps.chunks.seeds import Deal, unit_tags
from densecut_spark.storage.ledger import Written
from densecut_spark.storage.location import Location
from densecut_spark.tables import run_starts

TABLES = (NEAREST, "runs")
COUNTS = ("seeds", "unknown_seeds", "runs", "short_runs", "rows")
"""What a chunk says of itself, besides its largest `epsilon` and `missing`."""


@dataclasses.dataclass(frozen=True)
class Chunks:
    """All that a task needs to run any chunk."""

    deal: Deal
    algorithm: NearAlgorithm
    cache_mb: float
    folder: Location
    """For the commits. The tables are beside it."""
    job: dict[str, Any]
    committed: frozenset[str]

    def run(self, chunk: int) -> Iterator[Letter]:
        earlier = self._taken_over(chunk) if chunk_name(0, chunk) in self.committed else None
        yield note("chunk", (earlier or self._commit(chunk)) | {"resumed": earlier is not None})

    def _commit(self, chunk: int) -> dict[str, Any]:
        tables, summary = self._tables(self._seeds_of(chunk))
        confirm_wanted(self.folder, self.job)
        for name, table in tables.items():
            write_part(self.folder.parent / name, chunk, table)
        summary |= {f"{name}_crc": zlib.crc32(self._part(name, chunk).read()) for name in TABLES}
        write_bundle(self.folder / chunk_name(0, chunk), {"summary": pa.Table.from_pylist([summary])})
        return summary

    def _taken_over(self, chunk: int) -> dict[str, Any] | None:
        """What an earlier attempt said of the chunk, unless the crash of a machine has torn a file since."""
        with contextlib.suppress(DamagedError, FileNotFoundError):
            (summary,) = read_bundle(self.folder / chunk_name(0, chunk))["summary"].to_pylist()
            for name, rows in zip(TABLES, (summary["rows"], summary["seeds"]), strict=True):
                content = self._part(name, chunk).read()
                if zlib.crc32(content) != summary[f"{name}_crc"]:
                    return None
                self._part(name, chunk).vouch({"": Written(content.size, rows)})
            return dict(summary)
        return None

    def _part(self, table: str, chunk: int) -> Location:
        return self.folder.parent / table / f"part-{chunk:05d}.parquet"

    def _seeds_of(self, chunk: int) -> pa.Table:
        """Each once, and those of a group together. A seed's `volume` means nothing here."""
        seeds = self.deal.seeds_of(chunk).drop_columns("volume")
        seeds = seeds.append_column("volume", pa.nulls(len(seeds), pa.float64()))
        seeds = seeds.append_column("unit", pa.array(unit_tags(seeds)))
        return settled(seeds) if self.deal.folder else seeds

    def _tables(self, seeds: pa.Table) -> tuple[dict[str, pa.Table], dict[str, Any]]:
        store, is_known = self.algorithm.store, seeds["vertex"].to_numpy() >= 0
        known, cache = seeds.filter(is_known), warm_cache(self.algorithm, self.cache_mb, self.deal.nonce)
        bounds = np.append(run_starts(known["unit"].to_numpy()), len(known))
        found = self.algorithm.nearest(
            cache, bounds, np.array(known["vertex"], np.int64), np.array(known["weight"].fill_null(0.0))
        )
        runs = found.runs
        run_of = np.full(len(seeds), -1)
        run_of[is_known] = np.repeat(np.arange(len(runs)), np.diff(bounds))
        of_seeds = {
            name: pa.array(runs[name]).take(pa.array(run_of, mask=~is_known))
            for name in ("size", "work", "epsilon", "score")
        }
        columns = {
            "seed": seeds["seed"],
            "group": seeds["group"],
            "size": of_seeds["size"],
            "work": of_seeds["work"],
        }
        table = as_table(
            "runs",
            store.id_type,
            columns | {"status": coded(np.where(is_known, OK, UNKNOWN_VERTEX), STATUSES)},
        )
        table = table.append_column("epsilon", of_seeds["epsilon"]).append_column(
            "missing", of_seeds["score"]
        )
        counts = (
            len(seeds),
            len(seeds) - len(known),
            len(runs),
            (runs["size"] < self.algorithm.options.top).sum(),
            len(found.vertices),
        )
        summary: dict[str, Any] = dict(zip(COUNTS, map(int, counts), strict=True))
        summary |= {
            "epsilon": float(runs["epsilon"].max(initial=0)),
            "missing": float(runs["score"].max(initial=0)),
        }
        return {NEAREST: self._listing(known.take(bounds[:-1]), found), "runs": table}, summary

    def _listing(self, firsts: pa.Table, found: Nearest) -> pa.Table:
        """`firsts` has the first seed of each run. A group's rows name the group, and no seed."""
        store, sizes = self.algorithm.store, found.runs["size"]
        owners = np.repeat(np.arange(len(sizes)), sizes)
        distinct = pa.array(found.vertices).dictionary_encode()
        columns = {
            "seed": pc.if_else(firsts["group"].is_null(), firsts["seed"], None).take(owners),
            "group": firsts["group"].take(owners),
            "rank": np.arange(1, len(owners) + 1) - (np.cumsum(sizes) - sizes)[owners],
            "vertex": store.ids(distinct.dictionary.to_numpy()).take(distinct.indices),
            "pagerank": found.pageranks,
            "degree": found.degrees,
        }
        return as_table(NEAREST, store.id_type, columns)
