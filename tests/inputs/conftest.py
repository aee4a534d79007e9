import itertools
import json
from types import SimpleNamespace

import pyarrow.parquet as pq
import pytest

from densecut_spark.inputs.columns.parse_task import NAMED, Stager, cut, total
from densecut_spark.inputs.columns.passes import on_the_driver, stage_all
from densecut_spark.inputs.columns.plan import first_plan
from densecut_spark.inputs.edges import read_edges
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.sources.paths import list_files
from densecut_spark.report.summary import describe_input
from densecut_spark.storage.location import Location


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="edges.txt"):
        path = tmp_path / "in" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def parse(tmp_path):
    """Do to text files what Spark's tasks do, without Spark. Edges come back sorted, with ids as text."""
    runs = itertools.count()

    def run(*paths, piece_bytes=1 << 30, block_bytes=1 << 20, **settings):
        folder = tmp_path / f"run-{next(runs)}"
        options, files = EdgeOptions(**settings), list_files(list(paths))
        plan = first_plan(files, options)
        places = Location.of(folder / "staged"), Location.of(folder / "quarantine")
        stager = Stager(plan, options, *places, block_bytes)
        plan, reports = stage_all(stager, cut(files, piece_bytes), on_the_driver)
        tally = total(reports)
        notes = [note for report in reports for note in report.notes]
        if options.bad_rows == "stop":
            tally.refuse_bad_rows()
        tally.refuse_currencies()
        edges = [(str(src), str(dst), *weight) for src, dst, *weight in rows_in(folder / "staged")]
        return SimpleNamespace(
            edges=sorted(edges), tally=tally, plan=plan, notes=notes, bad=rows_in(folder / "quarantine")
        )

    return run


@pytest.fixture
def read(spark, tmp_path):
    def run(source, **settings):
        places = Location.of(tmp_path / "scratch [1]"), Location.of(tmp_path / "quarantine")
        table = read_edges(spark, source, EdgeOptions(**settings), *places)
        edges = sorted(tuple(row) for row in table.frame.collect())
        assert len(edges) == table.rows
        assert json.loads(json.dumps(table.understood)) == table.understood
        return SimpleNamespace(edges=edges, told=describe_input(table.understood), **table.understood)

    return run


def rows_in(folder):
    files = sorted(file for file in folder.rglob("*.parquet") if file.parent.name != NAMED)
    return [tuple(row.values()) for file in files for row in pq.ParquetFile(file).read().to_pylist()]
