"""How much longer a clean CSV file takes to build than the same table in Parquet.

python benchmarks/formats.py [--rows 12000000] [--ids integer|text] [--weights] [--repeats 3]
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as pacsv
import pyarrow.parquet as pq

import densecut_spark as dc

ROWS_PER_VERTEX = 12
WARM_UP_ROWS = 500_000


def random_edges(rows: int, text_ids: bool, weights: bool) -> pa.Table:
    rng = np.random.default_rng(0)
    columns = {end: pa.array(rng.integers(rows // ROWS_PER_VERTEX, size=rows)) for end in ("src", "dst")}
    if text_ids:
        columns = {
            end: pc.binary_join_element_wise("v", ids.cast("string"), "") for end, ids in columns.items()
        }
    if weights:
        columns["weight"] = pa.array(rng.integers(1, 10_000, size=rows) / 100)
    return pa.table(columns)


def save(table: pa.Table, folder: Path) -> dict[str, Path]:
    paths = {"Parquet": folder / "edges.parquet", "CSV": folder / "edges.csv"}
    pq.write_table(table, paths["Parquet"])
    pacsv.write_csv(table, paths["CSV"], pacsv.WriteOptions(quoting_style="none"))
    return paths


def seconds_to_build(edges: Path, store: Path) -> float:
    start = time.perf_counter()
    dc.build(edges, store, overwrite=True)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=12_000_000)
    parser.add_argument("--ids", choices=["integer", "text"], default="integer")
    parser.add_argument("--weights", action="store_true")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    table = random_edges(arguments.rows, arguments.ids == "text", arguments.weights)

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for path in save(table.slice(0, WARM_UP_ROWS), folder).values():  # starts Spark and its workers
            seconds_to_build(path, folder / "store")
        paths = save(table, folder)
        times: dict[str, list[float]] = {form: [] for form in paths}
        for _ in range(arguments.repeats):  # in turn, so that a busy spell slows both
            for form, path in paths.items():
                times[form].append(seconds_to_build(path, folder / "store"))
        medians = {form: statistics.median(each) for form, each in times.items()}
        for form, path in paths.items():
            runs = ", ".join(f"{seconds:.1f}" for seconds in times[form])
            print(f"{form:8}{path.stat().st_size / 1e6:6.0f} MB  median {medians[form]:5.1f} s  ({runs})")
    print(f"{arguments.rows:,} rows: CSV takes {medians['CSV'] / medians['Parquet']:.2f} times as long")


if __name__ == "__main__":
    main()
