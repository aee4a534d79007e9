"""The names of the few vertices that are shown, from a file that may list them all."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from densecut_spark.errors import InputError
from densecut_spark.inputs.columns.sample import Sample
from densecut_spark.inputs.options import DETECTED, TextOptions
from densecut_spark.inputs.sources.kinds import kind_of
from densecut_spark.inputs.sources.paths import SourceFile, list_files, paths_of
from densecut_spark.inputs.vertices.files import NAMES, open_vertex_file
from densecut_spark.report.wording import Names
from densecut_spark.store.ids import fold_columns

MAX_BYTES = 64 << 20


def fits_one_process(source: str) -> bool:
    """Whether the names are files that one process reads sooner than Spark would."""
    if paths_of(source) is None:
        return False
    files = list_files([source])
    return sum(file.size for file in files) <= MAX_BYTES and kind_of(files[0].location) != "orc"


def names_in_files(
    source: str, id_type: str, fold_ids: bool = False, options: TextOptions = DETECTED
) -> Names:
    """The start of the first file is checked at once. Later, reading stops when all the names are found."""
    if paths_of(source) is None:
        raise InputError(f"The names in {source} cannot be read without Spark. Save them as CSV or Parquet.")
    files = [file for file in list_files([source]) if file.size]

    def batches() -> Iterator[pa.RecordBatch]:
        for file in files:
            yield from filter(len, _batches(file, id_type != "string", options))

    def look_up(ids: list[Any]) -> dict[Any, str]:
        wanted, found = {str(vertex): vertex for vertex in ids}, {}
        for batch in batches():
            batch = fold_columns(batch, ["vertex"] if fold_ids else [])
            hits = batch.filter(pc.is_in(batch["vertex"], pa.array(list(wanted), pa.string()))).drop_null()
            for row in hits.to_pylist():
                if row["vertex"] in wanted:
                    found[wanted.pop(row["vertex"])] = row["name"]
            if not wanted:
                break
        return found

    if next(batches(), None) is None:
        raise InputError(f"There are no names in {source}. Check the step that wrote it.")
    return look_up


def _batches(file: SourceFile, integer_ids: bool, options: TextOptions) -> Iterator[pa.RecordBatch]:
    """`vertex` and `name`, as text."""
    location = file.location
    if kind_of(location) == "parquet":
        with location.open() as stream:
            table = pq.ParquetFile(stream)
            header = table.schema_arrow.names
            sample = Sample.of_arrow(location, header, lambda: next(table.iter_batches(), pa.table({})))
            columns = {role: header[at] for role, at in NAMES.locate(sample, options).items()}
            for batch in table.iter_batches(columns=list(columns.values())):
                yield pa.record_batch({role: batch[name].cast(pa.string()) for role, name in columns.items()})
    elif opened := open_vertex_file(location, NAMES, integer_ids, options):
        for batch in opened.batches():
            for row in batch.filter(batch["fault"].is_valid())[:1].to_pylist():
                raise InputError(f"The names cannot be read. In {row['place']}: {row['fault']}. Correct it.")
            yield batch.select(["vertex", "name"])
