"""The work of one task: a piece of a text file is parsed, counted and staged as Parquet."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from densecut_spark.errors import InputError
from densecut_spark.inputs.columns.faults import MAX_BAD_ROW_CHARACTERS, BadRow, Tally
from densecut_spark.inputs.columns.plan import Plan, plan_file
from densecut_spark.inputs.columns.text_rows import Judged, judge_block, judge_entries
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.sources.lines import BLOCK_BYTES
from densecut_spark.inputs.sources.paths import SourceFile
from densecut_spark.inputs.text.cells import BLANK
from densecut_spark.inputs.text.spread import Entries, MatrixSums
from densecut_spark.storage.location import Location

INTEGER_IDS, TEXT_IDS, ALL_ROWS = "integer-ids", "text-ids", "all-rows"
"""The staged folders. Edges go to one of the first two, block by block. For --where and --link, all
rows go to the last."""
NAMED = "named"
"""The folder of the ids that may have no edge."""
_ENDS = pa.schema({"src": pa.string(), "dst": pa.string()})


class Piece(NamedTuple):
    number: int
    file: SourceFile
    start: int
    end: int
    rows_above: int = 0
    """In the pieces before it. They are counted only for a format in which a row's place is its vertex."""


def cut(files: list[SourceFile], size: int) -> list[Piece]:
    """Byte ranges. If a file turns out not to be splittable, its first piece reads it all."""
    ranges = [(file, start) for file in files for start in range(0, file.size, size)]
    return [Piece(number, file, start, start + size) for number, (file, start) in enumerate(ranges)]


@dataclasses.dataclass
class Report:
    piece: Piece
    tally: Tally = dataclasses.field(default_factory=Tally)
    """Its line numbers count from the start of the piece."""
    lines: int = 0
    declared_rows: int | None = None
    rows_if_counted: int | None = None
    folders: set[str] = dataclasses.field(default_factory=set)
    notes: list[str] = dataclasses.field(default_factory=list)
    sums: MatrixSums = dataclasses.field(default_factory=MatrixSums)
    error: str | None = None


@dataclasses.dataclass(frozen=True)
class Stager:
    """Files are named by piece and block, so a task that runs twice writes the same ones again."""

    first: Plan
    options: EdgeOptions
    scratch: Location
    quarantine: Location
    block_bytes: int = BLOCK_BYTES

    def stage(self, piece: Piece) -> Report:
        return self._reporting(self._stage, piece)

    def count(self, piece: Piece) -> Report:
        """Only count the rows, into `sums.rows`."""
        return self._reporting(self._count, piece)

    def survey(self, piece: Piece) -> Report:
        """Only take the sums of a matrix."""
        return self._reporting(self._survey, piece)

    def _reporting(self, work: Callable[[Plan, Report], None], piece: Piece) -> Report:
        report = Report(piece)
        try:
            is_first = piece.file.location == self.first.layout.file.location
            if plan := self.first if is_first else plan_file(piece.file.location, self.options, self.first):
                report.notes, report.declared_rows = plan.notes, plan.layout.declared.rows
                report.rows_if_counted = plan.rows_if_counted if self.options.header is None else None
                work(plan, report)
        except InputError as error:
            report.error = str(error)
        return report

    def _count(self, plan: Plan, report: Report) -> None:
        report.sums = MatrixSums(rows=sum(map(plan.layout.count_rows, self._blocks(plan, report))))

    def _survey(self, plan: Plan, report: Report) -> None:
        for block in self._blocks(plan, report):
            list(_entries(block, plan, report))

    def _stage(self, plan: Plan, report: Report) -> None:
        piece, tally = report.piece, report.tally
        used = {*plan.roles[:3], *dict(plan.roles.cells).values(), plan.direction} - {None}
        wanted = [column for column in range(plan.layout.width) if self.options.where or column in used]
        for index, block in enumerate(self._blocks(plan, report)):
            parts, named = list[Judged](), list[pa.Table]()
            if plan.layout.spread:
                for entries in _entries(block, plan, report):
                    parts += judge_entries(entries, block, report.lines + 1, plan)
                    named += entries.named
            else:
                parts = list(judge_block(block, report.lines + 1, plan, wanted))
            tally.late_keys.update(key for part in parts for row in part.rows or () for key in row.other_keys)
            tally.currencies.update(*(part.currencies for part in parts))
            report.lines += block.count(b"\n")
            name = f"part-{piece.number:06}-{index:06}.parquet"
            bad = [row for part in parts if not self.options.where for row in _bad_rows(part, piece.file)]
            tally.first_bad = tally.first_bad or next(iter(bad), None)
            if self.options.where or self.options.link:
                rows = [self._all_rows(part, plan, piece.file) for part in parts]
                tally.kept += sum(map(len, rows))
                self._write(ALL_ROWS, name, rows, report)
                continue
            kept = [part.verdicts.count(tally) for part in parts]
            named += [ends for part in parts for ends in part.verdicts.named()]
            self._write(NAMED, name, [ends.cast(_ENDS) for ends in named], report)
            tally.types.update(*(_directions(part, plan) for part in parts))
            if bad and self.options.bad_rows == "quarantine":
                columns = {"file": [row.file for row in bad], "text": [row.text for row in bad]}
                _write(pa.table(columns | {"reason": [row.fault for row in bad]}), self.quarantine / name)
            if self.options.bad_rows == "quarantine" or not tally.first_bad:
                self._write(
                    INTEGER_IDS, name, [each for each in kept if each["src"].type == pa.int64()], report
                )
                self._write(TEXT_IDS, name, [each for each in kept if each["src"].type != pa.int64()], report)

    def _blocks(self, plan: Plan, report: Report) -> Iterator[bytes]:
        layout, piece = plan.layout, report.piece
        report.lines = 0 if piece.start else layout.skip
        return layout.blocks(piece.start, piece.end, self.block_bytes)

    def _write(self, folder: str, name: str, tables: list[pa.Table], report: Report) -> None:
        if any(tables):
            _write(pa.concat_tables(tables), self.scratch / folder / name)
            report.folders.add(folder)

    def _all_rows(self, judged: Judged, plan: Plan, file: SourceFile) -> pa.Table:
        """Every row with its verdict, and its cells in the order of the first file's columns."""
        edges = judged.verdicts.edges
        nulls = pa.nulls(len(edges), pa.string())
        text = [row.text[:MAX_BAD_ROW_CHARACTERS] for row in judged.rows or ()]
        columns = {
            "src": edges["src"].cast(pa.string()),
            "dst": edges["dst"].cast(pa.string()),
            "weight": nulls.cast(pa.float64()) if plan.roles.weight is None else edges["weight"],
            "reason": judged.verdicts.reasons(),
            "file": pa.repeat(str(file.location), len(edges)),
            "text": pa.array(text, pa.string()) if text else nulls,
        }
        places = {name.lower(): column for column, name in enumerate(plan.column_names)}
        ours, theirs = ([*each.roles[:3], *dict(each.roles.cells).values()] for each in (self.first, plan))
        roles = dict(zip(ours, theirs, strict=True))
        for index, name in enumerate(self.first.column_names):
            column: Any = roles.get(index, places.get(name.lower()))
            values = pc.utf8_trim(judged.columns.get(column, nulls).cast(pa.string()), BLANK)
            columns[f"c{index}"] = pc.if_else(pc.equal(values, ""), nulls, values)
        return pa.table(columns)


def _entries(block: bytes, plan: Plan, report: Report) -> Iterator[Entries]:
    assert plan.layout.spread
    tokens = plan.layout.tokens(block)
    for entries in plan.layout.spread.entries(tokens, report.piece.rows_above + report.sums.rows):
        report.sums += entries.sums
        yield entries


def _directions(judged: Judged, plan: Plan) -> set[str]:
    """The values in Gephi's Type column."""
    found = [] if plan.direction is None else judged.columns[plan.direction].unique()[:100].to_pylist()
    return {value.strip(BLANK).lower() for value in found} - {"type"}  # of a repeated header


def _bad_rows(judged: Judged, file: SourceFile) -> Iterator[BadRow]:
    for index, fault in judged.verdicts.faults():
        row = (judged.rows or [])[index]
        yield BadRow(str(file.location), row.line, row.text[:MAX_BAD_ROW_CHARACTERS], fault)


def _write(table: pa.Table, location: Location) -> None:
    """Staged files live for minutes, so they are written the quickest way."""
    with location.writing() as stream:
        pq.write_table(table, stream, row_group_size=1 << 18, use_dictionary=False, write_statistics=False)


def total(reports: list[Report]) -> Tally:
    """Add up the reports in the order of their pieces, and check the counts that files declare."""
    tally, lines_above, rows_above = Tally(), 0, 0
    for report in sorted(reports, key=lambda report: report.piece.number):
        piece, bad = report.piece, report.tally.first_bad
        if piece.start == 0:
            lines_above = rows_above = 0
        if bad and bad.line:
            report.tally.first_bad = bad._replace(line=bad.line + lines_above)
        tally.add(report.tally)
        lines_above, rows_above = lines_above + report.lines, rows_above + report.tally.rows_read
        if piece.end >= piece.file.size:
            _check_row_count(report, rows_above)
    return tally


def _check_row_count(report: Report, rows: int) -> None:
    file = report.piece.file.location
    if report.declared_rows not in (None, rows):
        raise InputError(
            f"{file} declares {report.declared_rows:,} entries and has {rows:,}. "
            "If it was cut short, copy it again; if it was edited, correct its size line."
        )
    if report.rows_if_counted == rows:
        raise InputError(
            f"The first row of {file} may be an edge, or the count of its vertices and {rows - 1:,} edges. "
            "Give --header to skip it, or --no-header to read it."
        )
