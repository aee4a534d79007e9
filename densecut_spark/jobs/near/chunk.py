"""One task of `near`. It writes its part of `nearest` and of `runs`, and then commits a file that says so."""

import dataclasses
import zlib
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.errors import DamagedError
from densecut_spark.methods.nearest import NearAlgorithm, Nearest
from densecut_spark.methods.outcomes import OK, STATUSES, UNKNOWN_VERTEX
from densecut_spark.results.tables import NEAREST, as_table, coded
from densecut_spark.runtime.bundle import read_bundle, write_bundle
from densecut_spark.steps.chunks.runner import Chunks, chunk_name
from densecut_spark.steps.chunks.seeds import Deal
from densecut_spark.steps.chunks.warm import warm_cache
from densecut_spark.storage.ledger import Written
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import part_file, write_part
from densecut_spark.tables import run_starts

TABLES = (NEAREST, "runs")
COUNTS = ("seeds", "unknown_seeds", "runs", "short_runs", "rows")
"""What a chunk says of itself, besides its largest `epsilon` and `missing`."""


@dataclasses.dataclass(frozen=True)
class NearTasks:
    """All that a task needs to run any chunk."""

    chunks: Chunks
    deal: Deal
    algorithm: NearAlgorithm
    cache_mb: float

    def commit(self, chunk: int) -> dict[str, Any]:
        tables, summary = self._tables(self.deal.units_of(chunk, volumes=False))
        self.chunks.confirm_wanted()
        for name, table in tables.items():
            write_part(self.chunks.folder.parent / name, chunk, table)
        summary |= {"chunk": chunk}
        summary |= {f"{name}_crc": zlib.crc32(self._part(name, chunk).read()) for name in TABLES}
        write_bundle(self.chunks.folder / chunk_name(chunk), {"summary": pa.Table.from_pylist([summary])})
        return summary

    def read_back(self, file: Location) -> dict[str, Any]:
        """What an earlier attempt said of a chunk, if its parts are still whole."""
        (summary,) = read_bundle(file)["summary"].to_pylist()
        for name, rows in zip(TABLES, (summary["rows"], summary["seeds"]), strict=True):
            part = self._part(name, summary["chunk"])
            if not part.exists() or zlib.crc32(content := part.read()) != summary[f"{name}_crc"]:
                raise DamagedError.at(part, "it is not as its chunk left it")
            part.vouch({"": Written(content.size, rows)})
        return summary

    def _part(self, table: str, chunk: int) -> Location:
        return part_file(self.chunks.folder.parent / table, chunk)

    def _tables(self, seeds: pa.Table) -> tuple[dict[str, pa.Table], dict[str, Any]]:
        store, is_known = self.algorithm.store, seeds["vertex"].to_numpy() >= 0
        known, cache = seeds.filter(is_known), warm_cache(self.algorithm, self.cache_mb, self.chunks.nonce)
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
