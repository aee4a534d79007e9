"""What the benchmarks share: graphs without Spark, measures of agreement, and printing."""

import argparse
import gzip
import os
import platform
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from benchmarks.drawing import draw
from densecut_spark.api.graph import Graph, open_graph
from densecut_spark.models import Model
from densecut_spark.storage.location import Location
from densecut_spark.storage.manifest import write_manifest
from densecut_spark.store.writing import assemble
from densecut_spark.store.writing.memory import assemble_here, store_in_memory


def arguments(about: str | None, parts: Iterable[str], only_if_named: str = "") -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=about, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "--data", type=Path, default=os.environ.get("DENSECUT_DATA"), help="the public graphs"
    )
    usual = [part for part in parts if part != only_if_named]
    parser.add_argument("--only", nargs="+", choices=list(parts), default=usual, help="run just these")
    parser.add_argument("--keep", type=Path, help="keep stores and results here, if the text above says so")
    parsed = parser.parse_args()
    if parsed.data is None:
        parser.error(
            "give the folder of public graphs with --data or DENSECUT_DATA (see docs/measurements.md)"
        )
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    return parsed


def edge_table(path: Path) -> pa.Table:
    if path.suffix == ".parquet":
        frame = pd.read_parquet(path)
    elif ".csv" in path.suffixes:
        frame = pd.read_csv(path)
    else:
        frame = pd.read_csv(path, sep="\t", comment="#", names=["src", "dst"])
    table = pa.Table.from_pandas(frame[frame.src != frame.dst], preserve_index=False)
    wide = {pa.int16(): pa.int64(), pa.int32(): pa.int64(), pa.large_string(): pa.string()}
    kinds = [
        pa.float64() if field.name == "weight" else wide.get(field.type, field.type) for field in table.schema
    ]
    return table.cast(pa.schema(zip(table.column_names, kinds, strict=True)))


def real_graph(path: Path, directed: bool = False) -> Graph:
    return Graph(store_in_memory(edge_table(path), directed))


def on_disk(edges: pa.Table, path: Path, directed: bool = False, signed: bool = False) -> Graph:
    """A store of one shard, written without Spark."""
    root, weighted = Location.of(path), "weight" in edges.column_names
    plan = assemble.Blueprint(root, directed, weighted, weighted, assemble.choose_cuts(edges[:0], 1), signed)
    write_manifest(root, assemble_here(plan, edges))
    return open_graph(path)


def communities(path: Path) -> list[list[int]]:
    text = gzip.decompress(path.read_bytes()).decode() if path.suffix == ".gz" else path.read_text()
    return [[int(word) for word in line.split()] for line in text.splitlines() if line.strip()]


class Planted:
    """A drawn graph, with each vertex's true block and degrees."""

    def __init__(self, model: Model) -> None:
        self.edges, truth = draw(model)
        self.graph = Graph(store_in_memory(self.edges, model.directed))
        self.labels = np.zeros(len(truth), np.int64)
        self.labels[truth["vertex"]] = truth["label"]
        weights = self.edges["weight"] if model.weighted else None
        self.out_degrees = np.bincount(self.edges["src"], weights, len(truth))
        self.in_degrees = np.bincount(self.edges["dst"], weights, len(truth))

    def block(self, label: int) -> np.ndarray:
        return np.flatnonzero(self.labels == label)

    def volume(self, *labels: int) -> float:
        return float((self.out_degrees + self.in_degrees)[np.isin(self.labels, labels)].sum())

    def agreement(self, left: list[int], right: list[int], labels: tuple[int, int]) -> tuple[float, float]:
        """The ARI of (L, R, the rest) with the two blocks and the rest, and the misclassified ratio."""
        found = np.zeros(len(self.labels), np.int64)
        found[left], found[right] = 1, 2
        true = (self.labels == labels[0]) + 2 * (self.labels == labels[1])
        table = np.bincount(3 * found + true, minlength=9).reshape(3, 3).astype(float)
        both, rows, columns, every = (
            (counts * (counts - 1) / 2).sum() for counts in (table, table.sum(1), table.sum(0), table.sum())
        )
        chance = rows * columns / every
        hits = table[1, 1] + table[2, 2]
        unions = table[1:].sum() + table[:, 1:].sum() - hits
        return (both - chance) / ((rows + columns) / 2 - chance), 1 - hits / unions


def f1(found: Iterable[Any], true: Iterable[Any]) -> float:
    found, true = set(found), set(true)
    return 2 * len(found & true) / (len(found) + len(true))


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table, row by row as they are computed."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
