"""A matrix with every cell written out. Its rows are the sources and its columns the targets."""

import dataclasses
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.errors import InputError
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.sources.encoding import printable
from densecut_spark.inputs.text import cells, names, numbers
from densecut_spark.inputs.text.declared import Declared
from densecut_spark.inputs.text.layout import MAX_TITLE_ROWS, Ambiguous, Head, Layout, excerpt
from densecut_spark.inputs.text.spread import Entries, MatrixSums, Spread
from densecut_spark.inputs.text.tokens import Marks, Tokens

Rows = list[list[str]]

_NO_EDGE = ["", "0", "0.0", "-", "NA", "False", "FALSE"]
_EDGE = ["True", "TRUE"]
_CELLS_SEEN = 200


@dataclasses.dataclass(frozen=True)
class Matrix(Spread):
    file: str
    labels: tuple[str, ...]
    decimal: numbers.Decimal
    options: EdgeOptions
    numbered: bool = False
    halved: bool = False
    """Whether it is symmetric, so that one triangle has every edge."""

    surveyed = True

    def entries(self, tokens: Tokens, rows_above: int) -> Iterator[Entries]:
        labels, start = pa.array(self.labels), 0 if self.numbered else 1
        rows, places = tokens.places()
        columns = places - start
        is_filled = ~pc.is_in(tokens.cells, pa.array(_NO_EDGE)).to_numpy(False)
        is_broken = tokens.counts < len(labels) + start
        is_broken[rows[is_filled & (columns >= len(labels))]] = True
        at = np.flatnonzero(is_filled & (columns >= 0) & ~is_broken[rows])
        texts = tokens.cells.take(at)
        texts = pc.if_else(pc.is_in(texts, pa.array(_EDGE)), "1", texts)
        weights = numbers.parse_all(texts, self.decimal).to_numpy(False)
        at, texts, weights = at[weights != 0], texts.filter(weights != 0), weights[weights != 0]
        sources, indices = self._row_labels(tokens, labels, rows_above)
        src, dst = indices[rows[at]], columns[at]
        sums = MatrixSums.of(len(indices), int(np.sum(indices >= 0)), src, dst, weights)
        if self.halved:
            at, texts = at[src <= dst], texts.filter(src <= dst)
        broken = dict.fromkeys(tokens.lines[is_broken].tolist(), "field_count") | tokens.broken
        found = [sources.take(rows[at]), labels.take(columns[at]), texts]
        yield Entries(found, tokens.lines[rows[at]], broken, sums)

    def _row_labels(self, tokens: Tokens, labels: pa.Array, above: int) -> tuple[pa.Array, np.ndarray]:
        """Each row's label, and the column that has it too, or else -1."""
        if not self.numbered:
            sources = tokens.cells.take(pa.array(tokens.starts[:-1], mask=tokens.counts == 0))
            return sources, pc.index_in(sources, labels).fill_null(-1).to_numpy().astype(np.int64)
        rows = np.arange(len(tokens.lines)) + above
        is_known = rows < len(labels)
        named = labels.take(np.where(is_known, rows, 0))
        return pc.if_else(is_known, named, pa.array(rows).cast(pa.string())), np.where(is_known, rows, -1)

    def settled(self, sums: MatrixSums, declared: Declared) -> tuple[Spread, Declared]:
        is_square = sums.rows == sums.known_rows == len(self.labels)
        if sums.known_rows and not is_square and self.options.two_mode is None:
            raise InputError(
                f"The matrix in {self.file} has {sums.rows:,} rows and {len(self.labels):,} columns, and "
                f"{sums.known_rows:,} labels are of both. If it was cut short, copy it again. Give "
                "--two-mode if rows and columns are different things, or --no-two-mode if they are not."
            )
        if self.options.two_mode or not sums.known_rows:
            return self, declared
        is_symmetric = is_square and sums.is_symmetric
        words = "a symmetric matrix" if is_symmetric else "a matrix that is not symmetric"
        halved = dataclasses.replace(self, halved=is_symmetric and not self.options.directed)
        return halved, dataclasses.replace(declared, words=words, directed=not is_symmetric)


def as_matrix(head: Head, options: EdgeOptions) -> Layout | None:
    """Labels that head both the rows and the columns prove a matrix. A diagonal of zeros suggests one."""
    if options.format:
        head.delimiter()  # a doubt about it is to be raised
    rows = head.rows(2 * MAX_TITLE_ROWS)
    if (width := max(map(cells.filled, rows), default=0)) < 2:
        return None
    delimiter = head.delimiter()
    start = next(at for at, row in enumerate(rows) if len(row) >= max(2, width - 1) and cells.filled(row) > 1)
    first, *below = (row[:width] for row in rows[start:])
    labels = first if len(first) < width and first[0] else first[1:]
    if not options.format and not _is_labelled(first, labels, below, len(head.body) - start - 1, head):
        _doubt_unlabelled(rows, head)
        return None

    corner = first[0] if len(labels) < len(first) else ""
    is_cornered = not numbers.is_number(corner) or len(set(labels)) == len(labels) > 2
    heads_rows = not corner or (
        is_cornered and _heads(below) <= set(labels) and len(_heads(below)) == len(below)
    )
    has_header = options.header
    if has_header is None:
        is_counted = names.is_counting(first) and len(head.body) - start != width
        has_header = heads_rows or is_counted or not all(map(_is_entry, first[1:]))
    below = below if has_header else [first, *below]
    is_labelled = (has_header and heads_rows) or not all(map(_is_entry, _heads(below)))
    if not options.format and (names.is_total(labels[-1]) or labels[-1] == "All"):
        raise InputError(
            f"The last row and column of the matrix in {head.location}, {excerpt(labels[-1])}, may be sums. "
            "Remove them, or give --format matrix if that is a vertex."
        )
    if not has_header and is_labelled:
        raise InputError(
            f"The matrix in {head.location} has labels for its rows only. Add a row of them on top."
        )
    labels = labels if is_labelled else first if has_header else [str(at) for at in range(width)]
    if len(set(labels)) < len(labels):
        twice = next(label for at, label in enumerate(labels) if label in labels[:at])
        raise InputError(f"The matrix in {head.location} has two columns {excerpt(twice)}. Rename one.")
    seen = (cell for row in below for cell in row[is_labelled:_CELLS_SEEN])
    decimal = options.decimal or numbers.decimal_mark(seen, delimiter)
    matrix = Matrix(str(head.location), tuple(map(printable, labels)), decimal, options, not is_labelled)
    declared = Declared("a matrix", weighted=True, positional=True)
    layout = head.spread(
        matrix, Marks(delimiter, gaps_count=True), head.body[start][0] + has_header, declared
    )
    notes = () if has_header else ("the matrix has no labels, so its vertices are numbered from 0",)
    return dataclasses.replace(
        layout, notes=notes, marked_rows="row" if options.comment is None else "comment"
    )


def _heads(rows: Rows) -> set[str]:
    return {row[0] for row in rows if row}


def _is_entry(cell: str) -> bool:
    return cell in _NO_EDGE + _EDGE or numbers.is_number(cell)


def _is_labelled(first: list[str], labels: list[str], below: Rows, count: int, head: Head) -> bool:
    if len(labels) < 2 or not below or len(_heads(below)) < len(below) or not _heads(below) <= set(labels):
        return False
    entries = [cell for row in below for cell in row[1:_CELLS_SEEN]]
    if sum(map(_is_entry, entries)) < 0.8 * len(entries) or min(map(len, below)) <= len(labels):
        return False
    if count > len(labels) or (count < len(labels) and (len(labels) < 4 or len(below) < 2)):
        return False
    is_hollow = _has_empty_diagonal([row[1:] for row in below])
    if numbers.is_number(first[0]) and (len(labels) < 3 or (len(labels) < len(first) and not is_hollow)):
        return False  # as in the path 1 2 3, 2 3 4, 3 4 5
    if names.is_counting(first) and not is_hollow:
        if count < len(labels):
            return False
        if len(labels) <= 3:
            raise _may_be_matrix(head)  # or what pandas writes for a few edges
    return True


def _has_empty_diagonal(rows: Rows) -> bool:
    diagonal = [row[at] if at < len(row) else "1" for at, row in enumerate(rows)]
    return all(cell in _NO_EDGE or numbers.parse(cell, "point") == 0 for cell in diagonal)


def _doubt_unlabelled(rows: Rows, head: Head) -> None:
    width = len(rows[0])
    has_header = not all(map(_is_entry, rows[0])) or (names.is_counting(rows[0]) and len(head.body) != width)
    body, count = rows[has_header:], len(head.body) - has_header
    is_square = count == width > 2 or 2 * MAX_TITLE_ROWS <= count < width
    if not is_square or (has_header and head.recognise(rows[0])) or any(len(row) != width for row in body):
        return
    entries = {cell for row in body for cell in row[:_CELLS_SEEN]}
    if all(map(_is_entry, entries)) and (_has_empty_diagonal(body) or entries <= {"0", "1"}):
        raise _may_be_matrix(head)


def _may_be_matrix(head: Head) -> Ambiguous:
    return Ambiguous(
        f"{head.location} has as many rows of numbers as columns, and may be a matrix.",
        "Give --format matrix, or --format edges if each line is an edge.",
    )
