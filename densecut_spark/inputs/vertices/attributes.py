"""A table of attributes: a column of ids, and any others. A plain list of ids becomes one flag."""

import dataclasses
import numbers
import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession
from pyspark.sql import types as T

from densecut_spark.errors import InputError
from densecut_spark.inputs import in_memory
from densecut_spark.inputs.columns.sample import Sample
from densecut_spark.inputs.columns.spark_rows import sample_of
from densecut_spark.inputs.columns.typed_rows import exact_ids
from densecut_spark.inputs.options import DETECTED, TextOptions
from densecut_spark.inputs.sources.frames import Typed, open_source
from densecut_spark.inputs.sources.kinds import kind_of, open_text
from densecut_spark.inputs.sources.paths import SourceFile, list_files, name_of, paths_of, signature
from densecut_spark.inputs.text import names
from densecut_spark.inputs.text.layout import Layout, excerpt
from densecut_spark.inputs.text.numbers import plain_integers
from densecut_spark.inputs.vertices.attribute_files import Piece, batch_rows, layout_of
from densecut_spark.inputs.vertices.keys import vertex_column
from densecut_spark.runtime.connect import is_frame
from densecut_spark.runtime.exchange import Letter, Mail
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import Store
from densecut_spark.tables import decoded
from densecut_spark.traits.values import INSTANT, as_plain, plain_type

ID = "id"
LISTED = "flagged"
"""The name of the flag that a plain list of ids stands for."""
NONE = "none"
"""In the place of a table, it takes away the attributes that a result had."""
MAX_COLUMNS = 10_000
_ENDS = ("src", "dst")

Task = Callable[[pa.Table], Iterable[Letter]]


@dataclasses.dataclass(frozen=True)
class Columns:
    """What is read of a table. It comes out as the column ID, and the attributes as "0", "1" and so on."""

    source: str
    header: list[str]
    id_column: int
    side: str | None
    """`src` or `dst`, if the graph is two-mode and the name of the column of ids says which."""
    types: dict[int, pa.DataType]
    """Of each column that is an attribute."""
    left_out: list[str]
    given: list[pa.DataType]
    """The types that the attributes have in the table."""

    @property
    def names(self) -> list[str]:
        return [self.header[at] for at in self.types] or [LISTED]

    def select(self, table: pa.Table) -> pa.Table:
        columns = {ID: decoded(table.column(self.id_column).combine_chunks())}
        for number, (at, wanted) in enumerate(self.types.items()):
            try:
                columns[str(number)] = as_plain(table.column(at).combine_chunks(), wanted)
            except pa.ArrowException as error:
                raise InputError(
                    f"The column {excerpt(self.header[at])} of {self.source} cannot be read as {wanted} "
                    f"({error}). Give it one type in all its files, or cast it to text."
                ) from None
        return pa.table(columns if self.types else columns | {"0": pa.repeat(True, len(table))})

    def no_rows(self, store: Store) -> pa.Table:
        types = {str(number): each for number, each in enumerate(self.types.values() or [pa.bool_()])}
        return pa.schema({ID: store.wide_id_type} | types).empty_table()


class AttributeTable(NamedTuple):
    columns: Columns
    post: Callable[[Task], Mail]
    """Runs a task on all the rows, some at a time."""
    layout: Layout | None = None
    """Of the first file, if that is text."""


def sources_in(given: Any) -> list[Any]:
    """The tables that `--attributes` or `attributes=` names. A set, or a list of integers, is of ids."""
    if not isinstance(given, list | tuple | set | frozenset | range):
        return [] if given is None or (isinstance(given, str) and given == NONE) else [given]
    if isinstance(given, set | frozenset) or (given and all(isinstance(x, numbers.Integral) for x in given)):
        return [pa.table({"vertex": pa.array(sorted(map(str, given)), pa.string())})]
    return [source for each in given for source in sources_in(each)]


def signature_of(given: Any) -> str | None:
    """Equal for the same files, unchanged; None if one source is no file. A missing file is named."""
    sources = sources_in(given)
    signatures = [signature(each) if isinstance(each, str | os.PathLike) else None for each in sources]
    return None if None in signatures else repr(signatures)


def open_attributes(
    spark: SparkSession, source: Any, store: Store, copy: Location, options: TextOptions = DETECTED
) -> AttributeTable:
    """What is in the driver's memory is first saved as `copy`."""
    name = None
    if not is_frame(source) and in_memory.is_in_memory(source):
        in_memory.save(in_memory.any_table(source, "attributes"), copy)
        source, name = copy, "the table"
    elif not is_frame(source) and not isinstance(source, str | os.PathLike | Location):
        raise InputError(
            f"Attributes cannot be read from a {type(source).__name__}. Give a path, table:NAME, a Spark or "
            "pandas DataFrame, or a set of ids."
        )
    files = [file for file in list_files(paths) if file.size] if (paths := paths_of(source)) else []
    if files and kind_of(files[0].location) != "orc":
        return _in_files(spark, files, name or name_of(files), store, options)
    opened = open_source(spark, source)
    assert isinstance(opened, Typed)
    return _in_frame(opened, store, options)


def _in_files(
    spark: SparkSession, files: list[SourceFile], name: str, store: Store, options: TextOptions
) -> AttributeTable:
    pieces, integer_ids = Piece.all_of(files, options.encoding), not store.textual
    known = [*names.VERTEX, *_edge_columns(store), names.key(options.vertex_column or "id")]

    def names_ids(name: str) -> bool:
        return names.key(name) in known or names.is_key(name)

    tables = (table for piece in pieces for table in piece.tables(integer_ids, names_ids))
    if (head := next(tables, None)) is None:
        raise InputError(f"There are no attributes in {name}. Check the step that wrote it.")
    sample = Sample.of_arrow(name, head.column_names, lambda: next(filter(len, tables), head))
    columns, layout = _columns(sample, head.schema.types, store, options), None
    if kind_of(files[0].location) == "text":
        layout = layout_of(open_text(files[0].location, options.encoding), integer_ids, names_ids)

    def rows_of(piece: Piece) -> Iterator[pa.Table]:
        for table in piece.tables(integer_ids, names_ids, columns.header[columns.id_column]):
            if table.column_names != columns.header and sorted(table.column_names) != sorted(columns.header):
                raise InputError(
                    f"{piece.file.location} has other columns than {files[0].location}. Give each kind of "
                    "file an --attributes of its own."
                )
            if len(table):
                in_order = table if table.column_names == columns.header else table.select(columns.header)
                yield columns.select(in_order)

    def post(task: Task) -> Mail:
        return Mail.from_tasks(
            spark, len(pieces), lambda at: (letter for rows in rows_of(pieces[at]) for letter in task(rows))
        )

    return AttributeTable(columns, post, layout)


def _in_frame(source: Typed, store: Store, options: TextOptions) -> AttributeTable:
    fields = source.frame.schema.fields
    whole = _columns(sample_of(source), [_arrow_type(each.dataType) for each in fields], store, options)
    read = [whole.id_column, *whole.types]
    frame = source.frame.toDF(*(f"c{at}" for at in range(len(fields)))).select(*(f"c{at}" for at in read))
    header, types = [whole.header[at] for at in read], dict(enumerate(whole.types.values(), 1))
    columns = dataclasses.replace(whole, header=header, id_column=0, types=types)

    def post(task: Task) -> Mail:
        size = batch_rows(len(read))
        return Mail.from_rows(frame, lambda rows: task(columns.select(rows)), size, bool(source.files))

    return AttributeTable(columns, post)


def _arrow_type(given: T.DataType) -> pa.DataType:
    """Near enough for `plain_type`."""
    if isinstance(given, T.DecimalType):
        return pa.decimal128(given.precision, given.scale)
    alike: dict[Any, pa.DataType] = {
        T.BooleanType: pa.bool_(),
        T.IntegralType: pa.int64(),
        T.DoubleType: pa.float64(),
        (T.DateType, T.TimestampNTZType): pa.date32(),
        T.TimestampType: INSTANT,
        T.FloatType: pa.float32(),
        (T.StringType, T.VarcharType, T.CharType, T.NullType): pa.string(),
    }
    return next((own for kinds, own in alike.items() if isinstance(given, kinds)), pa.binary())


def _columns(table: Sample, given: list[pa.DataType], store: Store, options: TextOptions) -> Columns:
    source, header, ends = str(table.source), list(table.header or ()), _edge_columns(store)
    if len(header) > MAX_COLUMNS + 1:
        raise InputError(
            f"{source} has {len(header):,} columns, and the limit is {MAX_COLUMNS:,} beside the ids. "
            "Keep those that could describe a group."
        )
    # pandas and R write their row numbers under no name, or under these.
    named = [at for at, name in enumerate(header) if name and not name.startswith(("__index_", "Unnamed: "))]
    at = named[0] if len(named) == 1 else vertex_column(table, named, options, ends)
    if at is None or plain_type(given[at]) in (None, pa.bool_(), pa.date32(), INSTANT):
        raise InputError(
            f"The attributes in {source} need a column of ids. {table.listing()} "
            "Name it with --vertex-column, or start the file with a header."
        )
    types = {place: plain_type(given[place]) for place in named if place != at}
    usable = {place: each for place, each in types.items() if each is not None}
    left_out = [header[place] for place in types if place not in usable]
    if left_out and not usable:
        raise InputError(
            f"The only attributes in {source} are lists, structs or bytes, such as {excerpt(left_out[0])}. "
            "Make text, numbers, dates or flags of them."
        )
    side = ends.get(names.key(names.id_space(header[at], "") or header[at])) if store.has_sides else None
    return Columns(source, header, at, side, usable, left_out, [given[place] for place in usable])


def _edge_columns(store: Store) -> dict[str, str]:
    """From the names that the ends of the edges go by to `src` or `dst`."""
    read = store.manifest.get("input", {}).get("columns", {})
    named = [end for end in _ENDS if isinstance(read.get(end), str)]
    own = {names.key(names.id_space(read[end]) or read[end]): end for end in named}
    if isinstance(read.get("id"), str):
        return {names.key(read["id"]): "src"}
    return {end: end for end in _ENDS} | (own if len(own) == len(_ENDS) else {})


def as_ids(given: pa.Array, store: Store) -> pa.Array:
    """In the type of the store's ids, with null for what can be none. pandas may write 12 as `12.0`."""
    if pa.types.is_floating(given.type) or (pa.types.is_integer(given.type) and given.type != pa.uint64()):
        return exact_ids(given).cast(store.wide_id_type)
    texts = given.cast(pa.string())
    if store.textual:
        return texts
    if (integers := plain_integers(texts)) is not None:
        return integers
    distinct = pc.replace_substring_regex(texts, r"\.0+$", "").dictionary_encode()
    typed = [store.typed_id(text) for text in distinct.dictionary.to_pylist()]
    return pa.array(typed, pa.int64()).take(distinct.indices)
