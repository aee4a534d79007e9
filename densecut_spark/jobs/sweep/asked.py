"""From the seeds of a chunk to its runs: a row for each seed and scale."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.methods import Algorithm
from densecut_spark.methods.scales import scales_for
from densecut_spark.tables import run_starts

OWN_SCALE = 64
"""With --size auto, the number of a scale that came with a seed: beyond those of the ladder."""


def at_given_scales(algorithm: Algorithm, seeds: pa.Table) -> pa.Table:
    parts = []
    for scale, volume in enumerate(algorithm.volumes):
        rows = seeds if scale == 0 else seeds.filter(seeds["volume"].is_null())
        parts.append(
            _at(rows, np.full(len(rows), scale), rows["volume"].fill_null(volume), np.zeros(len(rows)))
        )
    return pa.concat_tables(parts)


def at_every_scale(algorithm: Algorithm, seeds: pa.Table, share: float) -> pa.Table:
    """A seed that has a volume of its own keeps to it, and an unknown one has a single row."""
    free = pc.and_(seeds["volume"].is_null(), pc.greater_equal(seeds["vertex"], 0))
    fixed, seeds = seeds.filter(pc.invert(free)), seeds.filter(free)
    units = seeds["unit"].to_numpy()
    bounds = np.append(run_starts(units), len(units))
    scales = scales_for(algorithm, bounds, seeds["vertex"].to_numpy(), units[bounds[:-1]], share)
    counts = np.diff(bounds)[scales.unit]
    runs = np.repeat(np.arange(len(counts)), counts)
    rows = bounds[scales.unit[runs]] + np.arange(len(runs)) - np.repeat(np.cumsum(counts) - counts, counts)
    edges = fixed["volume"].to_numpy() * algorithm.plane.entries / algorithm.plane.volume
    return pa.concat_tables(
        [
            _at(fixed, np.full(len(fixed), OWN_SCALE), fixed["volume"], np.maximum(edges, 1)),
            _at(seeds.take(rows), *(column[runs] for column in scales[1:])),
        ]
    )


def _at(
    seeds: pa.Table,
    scales: np.ndarray,
    volumes: Any,
    edges: np.ndarray,
    drop_cramped: np.ndarray | bool = False,
) -> pa.Table:
    columns = {"scale": scales.astype(np.int32), "target_volume": np.asarray(volumes), "edges": edges}
    for name, column in (columns | {"drop_cramped": np.full(len(seeds), drop_cramped)}).items():
        seeds = seeds.append_column(name, pa.array(column))
    return seeds
