"""One task of a sweep: its seeds become runs, and its distinct results are committed in one file."""

import dataclasses
import time
from typing import Any

import numpy as np
import pyarrow as pa

from densecut_spark.jit import mixed
from densecut_spark.jobs.sweep.asked import OWN_SCALE, at_every_scale, at_given_scales
from densecut_spark.jobs.sweep.results import FLOOR, NO_COSTS, NO_RESULTS, new_results, summary_of, versions
from densecut_spark.local.batch import RUN
from densecut_spark.merging.lists import take_rows
from densecut_spark.methods import AUTO, Algorithm
from densecut_spark.methods.outcomes import COVERED, OK, UNKNOWN_VERTEX
from densecut_spark.methods.runner import Starts, id_counts
from densecut_spark.methods.scales import climb
from densecut_spark.runtime.bundle import write_bundle
from densecut_spark.steps.chunks.runner import Chunks, chunk_name
from densecut_spark.steps.chunks.seeds import Deal
from densecut_spark.steps.chunks.warm import warm_cache
from densecut_spark.steps.options import SweepOptions
from densecut_spark.storage.location import Location
from densecut_spark.tables import run_starts

WAVES = 7
"""With --skip-covered. Each takes the seeds run so far to three times as many."""


@dataclasses.dataclass(frozen=True)
class Search:
    """All that a task needs to run any chunk of any wave, by one of the sweep's algorithms."""

    chunks: Chunks
    deal: Deal
    algorithm: Algorithm
    options: SweepOptions
    number: int
    """Its place among the sweep's searches."""

    def file(self, wave: int, chunk: int) -> Location:
        return self.chunks.folder / chunk_name(chunk, wave, self.number)

    @property
    def waves(self) -> int:
        return WAVES if self.options.skip_covered else 1

    def asked(self, wave: int, chunk: int) -> pa.Table:
        """One row for each seed and scale. Rows that start together are adjacent, and share `run`."""
        seeds = self.deal.units_of(chunk)
        if self.waves > 1:
            draws = mixed(seeds["unit"].to_numpy() ^ np.uint64(self.deal.random_seed)) / 2.0**64
            seeds = seeds.filter(np.searchsorted(3.0 ** np.arange(1 - WAVES, 0), draws) == wave)
        share = self.deal.count / self.deal.store.id_count
        asked = (
            at_every_scale(self.algorithm, seeds, share)
            if self.algorithm.auto
            else at_given_scales(self.algorithm, seeds)
        )
        begins = np.zeros(len(asked), bool)
        for name in ("unit", "scale", "target_volume"):
            begins[run_starts(asked[name].to_numpy())] = True
        return asked.append_column("run", pa.array(np.cumsum(begins) - 1))

    def run(self, wave: int, chunk: int, covered: np.ndarray | None = None) -> dict[str, Any]:
        """Run a chunk, commit it, and return its costs.

        A run is skipped if `covered` has the `cover_keys` of all its seeds.
        """
        started, described = time.perf_counter(), self.chunks.described
        cache = warm_cache(self.algorithm, self.options.cache_mb, self.chunks.nonce)
        fetcher = self.deal.store.fetcher = cache.store.fetcher  # it has files open from earlier tasks
        read_before, asked_before = cache.bytes_fetched, fetcher.requests
        asked = self.asked(wave, chunk)
        run, vertices = asked["run"].to_numpy(), asked["vertex"].to_numpy()
        known = vertices >= 0
        fresh = known if covered is None else known & ~np.isin(cover_keys(vertices, asked["scale"]), covered)
        active = known & np.isin(run, run[fresh])
        bounds = np.append(run_starts(run[active]), active.sum())
        shares = asked["weight"].fill_null(0.0).to_numpy()[active]
        volumes, edges, drops, scales, units = (
            asked[name].to_numpy()[active][bounds[:-1]]
            for name in ("target_volume", "edges", "drop_cramped", "scale", "unit")
        )
        starts = Starts(
            bounds, vertices[active], shares, volumes, edges if self.algorithm.auto else None, drops
        )
        units = np.where(scales == OWN_SCALE, np.arange(len(units), dtype=np.uint64), units)

        done, ran = np.zeros(len(units), RUN), np.zeros(len(units), bool)
        results, seen = [], np.zeros(0, np.uint64)
        for places, finished in climb(self.algorithm, cache, starts, units):
            done[places], ran[places] = finished.runs, True
            results.append(new_results(finished, seen, described[FLOOR], self.algorithm.auto))
            seen = np.concatenate([seen, versions(results[-1])])
        done["size"] = id_counts(done)
        spared = np.zeros(len(asked), bool)
        spared[active] = np.repeat(~ran, np.diff(bounds))

        runs = asked.select(["seed", "vertex", "group", "target_volume", "scale"])
        skipped = np.select([active, known], [OK, COVERED], UNKNOWN_VERTEX).astype(np.int8)
        runs = runs.append_column("skipped", pa.array(skipped))
        for name in ("cut_short", "score", "size", "work", "key", "evidence"):
            column = np.zeros(len(asked), RUN[name])
            column[active] = np.repeat(done[name], np.diff(bounds))
            runs = runs.append_column(name, pa.array(column))
        costs = {"bytes": cache.bytes_fetched - read_before, "seconds": time.perf_counter() - started}
        costs |= {"requests": fetcher.requests - asked_before}
        tables = {
            "runs": runs.filter(~spared),
            # Sorted, since where one batch of results ends depends on the worker's hood.
            "results": take_rows(pa.concat_tables(results or [NO_RESULTS]), np.argsort(seen)),
            "costs": pa.Table.from_pylist([NO_COSTS | summary_of(done)]),
        }
        self.chunks.confirm_wanted()
        write_bundle(self.file(wave, chunk), tables, is_compressed(described["settings"]))
        return costs


def is_compressed(settings: dict[str, Any]) -> bool:
    """Whether a sweep's chunks are. With every shape and scale they would be most of the result."""
    return bool(settings["method"] == AUTO)


def cover_keys(vertices: np.ndarray, scales: pa.ChunkedArray | np.ndarray) -> np.ndarray:
    """A vertex is covered at each scale by itself."""
    return np.asarray(scales, np.int64) << 32 | vertices
