"""Text and Parquet files of attributes, cut into pieces that tasks read by themselves.

Spark's own readers would guess other types than these, and refuse the times that pandas writes.
"""

import dataclasses
from collections.abc import Callable, Iterator

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from densecut_spark.errors import InputError
from densecut_spark.inputs.columns.faults import FAULTS
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.sources.kinds import kind_of, open_text
from densecut_spark.inputs.sources.lines import TextFile
from densecut_spark.inputs.sources.paths import SourceFile
from densecut_spark.inputs.text import names, values
from densecut_spark.inputs.text.arrow_reader import read_columns
from densecut_spark.inputs.text.cells import BLANK
from densecut_spark.inputs.text.layout import Ambiguous, Layout, excerpt
from densecut_spark.inputs.text.sniff import sniff
from densecut_spark.inputs.vertices.files import as_id_list
from densecut_spark.traits.values import INSTANT

PIECE_BYTES = 32 << 20
BATCH_ROWS, BATCH_CELLS = 1 << 20, 1 << 23
Recogniser = Callable[[str], bool]
"""Tells whether a name is that of the column of ids."""


@dataclasses.dataclass(frozen=True)
class Piece:
    """Piece `number` of a file's `count`."""

    file: SourceFile
    number: int
    count: int
    encoding: str | None

    @classmethod
    def all_of(cls, files: list[SourceFile], encoding: str | None) -> list["Piece"]:
        counts = (-(-file.size // PIECE_BYTES) for file in files)
        return [
            cls(file, at, count, encoding)
            for file, count in zip(files, counts, strict=True)
            for at in range(count)
        ]

    def tables(self, integer_ids: bool, names_ids: Recogniser, id_name: str = "") -> Iterator[pa.Table]:
        """An empty table first, unless the file has no row. Folders such as `day=2025-01-31` are columns."""
        is_parquet = kind_of(self.file.location) == "parquet"
        for table in self._parquet() if is_parquet else self._text(integer_ids, names_ids, id_name):
            for name, value in self.file.partition.items():
                if name not in table.column_names:
                    known = None if value == "__HIVE_DEFAULT_PARTITION__" else value
                    table = table.append_column(name, pa.repeat(pa.scalar(known, pa.string()), len(table)))
            yield table

    def _parquet(self) -> Iterator[pa.Table]:
        try:
            with self.file.location.open() as stream:
                parquet = pq.ParquetFile(stream, coerce_int96_timestamp_unit="us")
                # Spark writes its instants as INT96, which names no zone.
                instants = {each.path for each in parquet.schema if each.physical_type == "INT96"}
                fields = parquet.schema_arrow
                schema = pa.schema(
                    each.with_type(INSTANT) if each.name in instants else each for each in fields
                )
                yield schema.empty_table()
                if groups := list(range(self.number, parquet.num_row_groups, self.count)):
                    batches = parquet.iter_batches(batch_rows(len(schema)), groups, use_threads=False)
                    yield from (pa.Table.from_batches([batch]).cast(schema) for batch in batches)
        except pa.ArrowException as error:
            raise InputError(
                f"{self.file.location} cannot be read as Parquet ({error}). Write it again."
            ) from None

    def _text(self, integer_ids: bool, names_ids: Recogniser, id_name: str) -> Iterator[pa.Table]:
        if (
            layout := layout_of(open_text(self.file.location, self.encoding), integer_ids, names_ids)
        ) is None:
            return
        header = list(layout.names or ["vertex"])
        yield pa.table([pa.array([], pa.string())] * len(header), header)
        start, end = (self.file.size * at // self.count for at in (self.number, self.number + 1))
        for block in layout.blocks(start, end):
            cells = _cells(block, layout)
            if layout.names:  # files that were joined repeat their header
                is_header = pc.and_(*(pc.equal(cells[at], header[at]) for at in (0, -1)))
                cells = [column.filter(pc.invert(is_header)) for column in cells]
            # An id is taken as it is written, even if that is NA.
            known = [
                column if name == id_name else pc.if_else(values.are_missing(column), None, column)
                for name, column in zip(header, cells, strict=True)
            ]
            yield pa.table(known, header)


def batch_rows(width: int) -> int:
    return min(BATCH_ROWS, BATCH_CELLS // width + 1)


def layout_of(file: TextFile, integer_ids: bool, names_ids: Recogniser) -> Layout | None:
    if listed := as_id_list(file, integer_ids, _heads_spaced_table):
        return listed
    options = EdgeOptions(comment="#%", format="edges", header=True)
    try:
        found = sniff(file, options, lambda row: len(row) > 1 and any(map(names_ids, row)))
    except Ambiguous as error:
        raise InputError(f"{error.doubt} Save the attributes as CSV with a header, or as Parquet.") from None
    return found and dataclasses.replace(found, marked_rows="comment" if integer_ids else "row")


def _heads_spaced_table(words: list[str]) -> bool:
    """`vertex year` does, and `Node ID` heads a list."""
    return names.key(words[0]) in names.VERTEX and names.key("".join(words)) not in names.VERTEX


def _cells(block: bytes, layout: Layout) -> list[pa.Array]:
    wanted = list(range(layout.width))
    if layout.names and (quick := read_columns(block, layout, wanted)):
        return [pc.utf8_trim(quick[at], BLANK) for at in wanted]
    rows = []
    for row in layout.rows(block, 1):
        fault = row.fault and FAULTS[row.fault][0]
        if row.other_keys:
            fault = f"it has the key {excerpt(row.other_keys[0])}, which the first rows lack"
        if fault:
            raise InputError(
                f"A row of attributes in {layout.file.location} cannot be read, as {fault}: "
                f"{excerpt(row.text)}. Correct or remove it."
            )
        rows.append(row.cells)
    return [pa.array([row[at] for row in rows], pa.string()) for at in wanted]
