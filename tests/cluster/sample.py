"""A small graph with planted pairs, and ways to copy and compare what is made of it."""

import os
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from densecut_spark.storage.location import Location

TABLES = ("runs", "clusters", "members", "vertices", "findings")
LONG_FORM = os.environ.get("DENSECUT_FAILURE_VERTICES")
VERTICES = int(LONG_FORM or 600)
CHUNKS = 6
NIGHTLY = Path(__file__).parents[2] / "conf/nightly.toml"
SETTINGS = ["--config", str(NIGHTLY), "--size", "20", "--partitions", str(CHUNKS)]
LAYOUT = ["--shard-edges", str(3 * VERTICES)]

long_form = pytest.mark.skipif(not LONG_FORM, reason="the long form: python -m benchmarks.failures")


def planted_edges(vertices, side=10):
    """Each block of 2 * side vertices is a dense pair, with a little noise between. Ids are shuffled."""
    rng = np.random.default_rng(0)
    blocks = rng.integers(vertices // (2 * side), size=5 * vertices) * 2 * side
    left, right = blocks + rng.integers(side, size=(2, len(blocks)))
    noise = rng.integers(vertices, size=(2, vertices // 4))
    src, dst = rng.permutation(vertices)[np.hstack([[left, right + side], noise])]
    return src[src != dst], dst[src != dst]


def upload(folder, uri):
    source, target = Location.of(folder), Location.of(uri)
    for path in source.sizes():
        (target / path).write((source / path).read())
    return target


def contents_of(folder):
    """The bytes of each file below it."""
    return [(folder / path).read().to_pybytes() for path in folder.sizes()]


def tables_of(path):
    """Each table as sorted rows, so that a lost or doubled row shows."""
    root = Location.of(path)
    tables = {name: pq.read_table((root / name).path, filesystem=root.fs) for name in TABLES}
    return {name: sorted(table.to_pylist(), key=repr) for name, table in tables.items()}
