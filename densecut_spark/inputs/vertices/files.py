"""Text files that list vertices: seeds, labels, names and known communities."""

import dataclasses
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pyarrow as pa

from densecut_spark.errors import InputError
from densecut_spark.inputs.columns.faults import FAULTS
from densecut_spark.inputs.columns.roles import locate
from densecut_spark.inputs.columns.sample import Sample
from densecut_spark.inputs.options import DETECTED, EdgeOptions, TextOptions
from densecut_spark.inputs.sources.kinds import open_text
from densecut_spark.inputs.sources.lines import TextFile
from densecut_spark.inputs.text import cells, names, numbers
from densecut_spark.inputs.text.header import heads_ids
from densecut_spark.inputs.text.layout import (
    MAX_TITLE_ROWS,
    Ambiguous,
    Layout,
    MarkedRows,
    Recogniser,
    Row,
    excerpt,
)
from densecut_spark.inputs.text.sniff import head_lines, sniff
from densecut_spark.inputs.vertices.keys import is_set, label_column, vertex_column
from densecut_spark.storage.location import Location

NUMBERS = ("weight", "volume")
BLOCK_BYTES = 1 << 20
_SIDE = re.compile("l|r|left|right", re.IGNORECASE)

Record = dict[str, str | None]


class TableKind(NamedTuple):
    """A kind of table: `vertex`, and further columns with the names that they go by."""

    what: str
    columns: dict[str, Sequence[str]]
    required: bool
    optional: tuple[str, ...] = ()
    """Columns that may be absent or empty all the same."""

    @property
    def needed(self) -> list[str]:
        return [role for role in self.columns if self.required and role not in self.optional]

    @property
    def header(self) -> str:
        return ",".join(["vertex", *(role for role in self.columns if role not in self.optional)])

    @property
    def schema(self) -> pa.Schema:
        """Of rows as they are read. `place` is for messages, and `fault` is null in a sound row."""
        return pa.schema([(name, pa.string()) for name in ("vertex", *self.columns, "place", "fault")])

    def locate(self, table: Sample, options: TextOptions) -> dict[str, int]:
        """The number of each column that is there."""
        header, first, given = table.header or (), next(iter(self.columns)), options.label_column
        found = {
            role: at for role, known in self.columns.items() if (at := names.find(header, known)) is not None
        }
        # One file may be both the sets and the names of a command.
        is_meant = given and names.find(header, [names.key(given)]) is not None
        if given and (first == "label" or (is_meant and not (first == "name" and is_set(given)))):
            found[first] = locate("--label-column", given, table)
        spare = [at for at in range(table.width) if not table.is_index(at) and at not in found.values()]
        vertex = vertex_column(table, spare, options)
        lacking = [role for role in self.needed if role not in found]
        if vertex is None and (len(spare) == 1 or (lacking and len(spare) == 2)):
            vertex = spare[0]
        spare = [at for at in spare if at != vertex]
        if lacking == ["label"] and len(sets := [at for at in spare if is_set(header[at])]) == 1:
            spare = sets
        if vertex is None or (lacking and len(spare) != 1):
            wanted = self.header if self.required else "vertex"
            raise InputError(
                f"The {self.what} in {table.source} need the columns {wanted}. {table.listing()} "
                f"Give --vertex-column{' and --label-column' * self.required}."
            )
        if "label" in found and not given:
            found["label"] = label_column(table, vertex, found["label"], spare)
        return {"vertex": vertex, **found, **dict(zip(lacking, spare, strict=False))}

    def has_other_column(self, row: list[str]) -> bool:
        return any(names.find(row, known) is not None for known in self.columns.values())

    def is_header(self, row: list[str]) -> bool:
        if names.find(row, ["vertex", "vertexid", "node", "nodeid"]) is not None:
            return not any(map(numbers.is_number, row))
        has_ids = names.find(row, names.VERTEX) is not None or any(map(names.is_key, row))
        return has_ids and (self.has_other_column(row) or any(map(is_set, row)))


SEEDS = TableKind(
    "seeds",
    {"group": ["group", "groupid"], "weight": names.WEIGHT, "volume": ["volume", "targetvolume"]},
    False,
)
LABELS = TableKind("labels", {"label": names.LABEL}, True)
TRUTH = TableKind("communities", LABELS.columns, True)
SETS = TableKind("sets", {**LABELS.columns, "side": ["side"]}, True, ("side",))
NAMES = TableKind("names", {"name": ["name", "title", "label"]}, True)


@dataclasses.dataclass(frozen=True)
class VertexFile:
    layout: Layout
    kind: TableKind
    columns: dict[str, int] | None
    """None if each line is a community."""
    integer_ids: bool = False
    decimal: numbers.Decimal | None = None

    def batches(self, label_prefix: str = "") -> Iterator[pa.RecordBatch]:
        """The rows, in the schema of the kind."""
        layout, line = self.layout, self.layout.skip + 1
        numeric = [at for role, at in (self.columns or {}).items() if role in NUMBERS]
        decimal = layout.decimal(cell for at in numeric for cell in layout.column(at))
        decimal = decimal if decimal in ("point", "comma") else self.decimal or decimal
        blocks = layout.blocks(size=BLOCK_BYTES)
        for block, following in itertools.pairwise(itertools.chain(blocks, [b""])):
            if self.columns is None:
                records = list(self._members(block, line, label_prefix))
            else:
                rows = (row for row in layout.rows(block, line) if tuple(row.cells) != layout.names)
                records = [self._record(row, self.columns, decimal) for row in rows]
            if self.kind is SEEDS and not following.strip():
                records = self._without_total(records)
            line += block.count(b"\n")
            yield pa.RecordBatch.from_pylist(records, self.kind.schema)

    def _without_total(self, records: list[Record]) -> list[Record]:
        """A last row called Total is a sum if it cannot be a vertex or if it adds up, or else in doubt."""
        if not records or not names.is_total(records[-1].get("vertex") or ""):
            return records
        *above, last = records
        sums = [(last[role], [each.get(role) for each in above]) for role in NUMBERS if last.get(role)]
        if self.integer_ids or (len(above) > 1 and any(_is_sum(*each) for each in sums)):
            return above
        fault = f"{excerpt(last['vertex'] or '')} may be a sum and no vertex (if it is one, move it up)"
        return [*above, last | {"fault": fault}]

    def _record(self, row: Row, columns: dict[str, int], decimal: numbers.Decimal) -> Record:
        record = {role: row.cells[at] or None for role, at in columns.items()}
        for role in NUMBERS:
            if text := record.get(role):
                value = numbers.parse(text, decimal)
                record[role] = f"'{text}'" if value is None else repr(value)
        return self._placed(record, row.line, row.fault and f"{FAULTS[row.fault][0]}: {excerpt(row.text)}")

    def _members(self, block: bytes, first_line: int, label_prefix: str) -> Iterator[Record]:
        for number, line in enumerate(block.decode().split("\n"), first_line):
            if not _is_comment(line, self.layout.marked_rows == "comment"):
                members = cells.split(line, self.layout.delimiter)
                if members is None:
                    yield self._placed({}, number, FAULTS["open_quote"][0])
                for vertex in filter(None, members or ()):
                    yield self._placed({"vertex": vertex, "label": f"{label_prefix}{number}"}, number, None)

    def _placed(self, record: Record, line: int, fault: str | None) -> Record:
        if cells.NO_CHARACTER in (record.get("vertex") or ""):
            fault = FAULTS["control_id"][0]
        return record | {"place": f"{self.layout.file.location}, line {line}", "fault": fault}


def open_vertex_file(
    location: Location, kind: TableKind, integer_ids: bool, options: TextOptions = DETECTED
) -> VertexFile | None:
    """None for a file with no rows."""
    file = open_text(location, options.encoding)
    head = head_lines(file)
    lines = [line.strip(cells.BLANK) for line in head if not _is_comment(line, integer_ids)]
    marked_rows: MarkedRows = "comment" if integer_ids else "row"
    given = {names.key(name) for name in (options.vertex_column, options.label_column) if name}

    def is_header(row: list[str]) -> bool:
        return kind.is_header(row) or bool(given & {*map(names.key, row)})

    try:
        if kind in (TRUTH, SETS) and (delimiter := _community_delimiter(lines, location, is_header)):
            return VertexFile(Layout(file, delimiter, 0, marked_rows=marked_rows), kind, None)
        if kind is SEEDS and (listed := as_id_list(file, integer_ids, _heads_seeds)):
            return VertexFile(listed, kind, {"vertex": 0}, integer_ids)
        found = sniff(file, EdgeOptions(comment="#%", format="edges"), is_header)
    except Ambiguous as error:
        raise InputError(f"{error.doubt} Start the file with a header, such as {kind.header}.") from None
    if found is None:
        return None
    layout = dataclasses.replace(found, marked_rows=marked_rows)
    if layout.names:
        return VertexFile(layout, kind, kind.locate(Sample.of(layout), options), integer_ids, options.decimal)
    roles = ["vertex", *kind.needed]
    if layout.width != len(roles):
        raise InputError(
            f"{location} has {layout.width} column(s) and no header, as in {excerpt(lines[0])}. "
            f"Start it with one, such as {kind.header}."
        )
    return VertexFile(layout, kind, {role: column for column, role in enumerate(roles)})


def _is_sum(total: str | None, parts: list[str | None]) -> bool:
    try:
        return math.isclose(float(total or 0), sum(float(part or 0) for part in parts), rel_tol=1e-3)
    except ValueError:
        return False


def as_id_list(file: TextFile, integer_ids: bool, is_header: Recogniser) -> Layout | None:
    """The layout if each line is one id. `is_header` knows the words of a header that spaces part."""
    head = head_lines(file)
    lines = [line.strip(cells.BLANK) for line in head if not _is_comment(line, integer_ids)]
    if not _is_one_a_line(lines, is_header):
        return None
    skip = _lines_to_heading(head, integer_ids)
    return Layout(file, cells.WHOLE_LINE, 1, skip=skip, marked_rows="comment" if integer_ids else "row")


def _heads_seeds(words: list[str]) -> bool:
    return SEEDS.is_header(words) and SEEDS.has_other_column(words)


def _is_one_a_line(lines: list[str], is_header: Recogniser) -> bool:
    """Ids may hold spaces, so spaces part columns only below a header that shows it."""
    if lines and lines[0].startswith("{"):
        return False
    worded = (line.split() for line in lines[:MAX_TITLE_ROWS])
    if any(len(words) > 1 and is_header(words) for words in worded):
        return False
    return sum(bool(re.search(r"[,;\t|]", _unquoted(line))) for line in lines) <= len(lines) / 2


def _lines_to_heading(head: list[str], integer_ids: bool) -> int:
    """The lines down to the heading of a single column. Among text ids it must open a paragraph."""
    opens_paragraph = True
    for number, line in enumerate(head[:MAX_TITLE_ROWS], 1):
        text = line.strip(cells.BLANK + '"')
        below = [
            each.strip(cells.BLANK + '"') for each in head[number:] if not _is_comment(each, integer_ids)
        ]
        if numbers.is_number(text):  # pandas heads a Series with 0
            return number if text == "0" and below and not any(map(numbers.is_number, below)) else 0
        if integer_ids:
            is_name = not re.search(r"\d\d|^\d|^$", text) and not _is_comment(line, True) and bool(below)
            if names.is_heading(text) or (is_name and numbers.is_integer(below[0])):
                return number
        elif opens_paragraph and text[:1].isalpha() and heads_ids(text, below):
            return number
        opens_paragraph = _is_comment(line, integer_ids)
    return 0


def _unquoted(text: str) -> str:
    return re.sub(r'"[^"\n]*"', "", text)


def _is_comment(line: str, integer_ids: bool) -> bool:
    """Among text ids `#tag` is an id, and a comment has a space after its mark."""
    return bool(re.match(r"\s*(?:$|[#%])" if integer_ids else r"\s*(?:$|[#%](?!\w))", line))


def _community_delimiter(lines: list[str], location: Location, is_header: Recogniser) -> str | None:
    """What parts the members, if each line is a community; None for a table of vertex and label."""
    if not lines or lines[0].lstrip().startswith("{"):
        return None
    unquoted = _unquoted("\n".join(lines))
    delimiter = next((mark for mark in "\t;," if mark in unquoted), cells.SPACE)
    rows = [[cell for cell in cells.split(line, delimiter) or () if cell] for line in lines]
    heads = [
        cells.split(line, mark) or [] for line in lines[:10] for mark in "\t;,"
    ]  # a label may hold a mark
    if any(is_header(row) and len(row) > 1 for row in rows[:10] + heads):
        return None
    if sum(len(row) == 3 and bool(_SIDE.fullmatch(row[2])) for row in rows) > len(rows) / 2:
        return None
    if sum(len(row) == 2 for row in rows) < 0.9 * len(rows):
        return delimiter
    pairs = [row for row in rows if len(row) == 2]
    vertices, labels = (len({pair[side] for pair in pairs}) for side in (0, 1))
    if labels < vertices:
        return None
    raise Ambiguous(f"Each line of {location} may be a community of two, or a vertex and its label.")
