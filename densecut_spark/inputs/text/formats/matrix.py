"""A matrix with every cell written out. Its rows are the sources and its columns the targets."""

import dataclasses
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.errors import InputError
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.text import cells, names, numbers, values
from densecut_spark.inputs.text.declared import Declared
from densecut_spark.inputs.text.layout import MAX_TITLE_ROWS, Ambiguous, Head, Layout, excerpt
from densecut_spark.inputs.text.spread import Entries, MatrixSums, Spread, named_as
from densecut_spark.inputs.text.tokens import Marks, Tokens
from densecut_spark.store.ids import folded

Rows = list[list[str]]

NO_EDGE = ["", "0", "0.0", "-", "NA", "False", "FALSE"]
_EDGE = ["True", "TRUE"]
_EMPTY = re.compile(r"(?i)-?(0+([.,]0*)?(e.\d+)?|nan|inf)")
"""What else stands on a diagonal that is not used."""
_CELLS_SEEN = 200
_LABELS_TO_JUDGE = 5
"""Fewer numbers are often in order, or all larger than the others, by chance."""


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
        is_filled = ~pc.is_in(tokens.cells, pa.array(NO_EDGE)).to_numpy(False)
        is_broken = tokens.counts < len(labels) + start
        is_broken[rows[is_filled & (columns >= len(labels))]] = True
        at = np.flatnonzero(is_filled & (columns >= 0) & ~is_broken[rows])
        texts = tokens.cells.take(at)
        texts = pc.if_else(pc.is_in(texts, pa.array(_EDGE)), "1", texts)
        weights = numbers.parse_all(numbers.split_currencies(texts)[0], self.decimal).to_numpy(False)
        at, texts, weights = at[weights != 0], texts.filter(weights != 0), weights[weights != 0]
        sources, indices = self._row_labels(tokens, labels, rows_above)
        src, dst = indices[rows[at]], columns[at]
        sums = MatrixSums.of(len(indices), src, dst, weights)
        broken = dict.fromkeys(tokens.lines[is_broken].tolist(), "field_count") | tokens.broken
        known = np.flatnonzero(indices >= 0)
        heads = tuple(zip(indices[known].tolist(), sources.take(known).to_pylist(), strict=True))
        if self.halved:
            at, texts = at[src <= dst], texts.filter(src <= dst)
        ends = [sources.take(rows[at]), labels.take(columns[at])]
        if not self.options.two_mode:  # the diagonal is dropped as self-loops, whatever it holds
            texts = pc.if_else(pc.equal(*ends), "1", texts)
        named = [named_as("src", sources.filter(~is_broken))] + [named_as("dst", labels)] * (not rows_above)
        yield Entries(
            [*ends, texts], tokens.lines[rows[at]], broken, dataclasses.replace(sums, heads=heads), named
        )

    def _row_labels(self, tokens: Tokens, labels: pa.Array, above: int) -> tuple[pa.Array, np.ndarray]:
        """Each row's label, and the column that has it too, or else -1."""
        if not self.numbered:
            sources = tokens.cells.take(pa.array(tokens.starts[:-1], mask=tokens.counts == 0))
            return sources, matching_labels(sources, labels)
        rows = np.arange(len(tokens.lines)) + above
        is_known = rows < len(labels)
        named = labels.take(np.where(is_known, rows, 0))
        return pc.if_else(is_known, named, pa.array(rows).cast(pa.string())), np.where(is_known, rows, -1)

    def settled(self, sums: MatrixSums, declared: Declared) -> tuple[Spread, Declared]:
        spelled, known = dict(sums.heads), len(sums.heads)
        is_square = sums.rows == known == len(self.labels)
        is_exact = any(self.labels[column] == head for column, head in sums.heads)
        # R numbers the rows and the columns of any table that has no names, so that proves nothing.
        is_partial = known < min(sums.rows, len(self.labels))
        is_chance = not is_exact and (is_partial or values.are_row_numbers([*spelled.values()]))
        if self.options.two_mode or not known or (is_chance and not is_square):
            return self, declared
        is_symmetric = is_square and sums.is_symmetric
        is_proven = is_square and (not is_chance or is_symmetric or not sums.diagonal)
        if not is_proven and self.options.two_mode is None:
            raise InputError(
                f"The matrix in {self.file} has {sums.rows:,} rows and {len(self.labels):,} columns, and "
                f"{known:,} labels are of both. If it was cut short, copy it again. Give --two-mode if rows "
                "and columns are different things, or --no-two-mode if they are not. If its first row was "
                "misread, give --header or --no-header."
            )
        words = "a symmetric matrix" if is_symmetric else "a matrix that is not symmetric"
        labels = tuple(spelled.get(column, label) for column, label in enumerate(self.labels))
        matrix = dataclasses.replace(self, labels=labels, halved=is_symmetric and not self.options.directed)
        return matrix, dataclasses.replace(declared, words=words, directed=not is_symmetric)


def matching_labels(heads: pa.Array, labels: pa.Array) -> np.ndarray:
    """For each row's label, the column that has it, or else has it in another spelling, or else -1."""
    places = pc.index_in(heads, labels)
    if places.null_count:
        keys = (pa.array([_key(cell or "") for cell in each.to_pylist()]) for each in (heads, labels))
        places = pc.coalesce(places, pc.index_in(*keys))
    return np.asarray(places.fill_null(-1), np.int64)


def _key(label: str) -> str:
    """What is left of a label in every spelling. R heads a column X101 or V101, and Ann.Lee for Ann Lee."""
    return re.sub(r"[\W_]", ".", re.sub(r"^[xv](?=[\W\d_])", "", folded(label)))


def as_matrix(head: Head, options: EdgeOptions) -> Layout | None:
    """Symmetry, or the same labels on rows and columns, proves a matrix. A diagonal of zeros suggests one."""
    if options.format:
        head.delimiter()  # a doubt about it is to be raised
    rows = head.rows(2 * MAX_TITLE_ROWS)
    if (width := max(map(cells.filled, rows), default=0)) < 2:
        return None
    delimiter = head.delimiter()
    start = next(at for at, row in enumerate(rows) if len(row) >= max(2, width - 1) and cells.filled(row) > 1)
    first, *below = (row[:width] for row in rows[start:])
    labels = first if len(first) < width and first[0] else first[1:]
    count = len(head.body) - start
    is_headed = len(_heads(below)) == len(below) and set(map(_key, _heads(below))) <= set(map(_key, labels))
    is_grid = _is_grid([first, *below], count)
    is_proven = options.format or (is_grid and width > 3 and _is_mirrored([first, *below]))
    if not is_proven and not (is_headed and _is_labelled(first, labels, below, count - 1, head)):
        _doubt_unlabelled(rows, head)
        return None

    corner = first[0] if len(labels) < len(first) else ""
    is_cornered = not numbers.is_number(corner) or len(labels) > 2 or (is_grid and options.header)
    heads_rows = not corner or (is_headed and bool(is_cornered))
    if (has_header := options.header) is None:
        heads_rows = heads_rows and (not is_grid or _opens_with_labels(first, below, head))
        is_counted = names.is_counting(first) and count != width
        has_header = heads_rows or is_counted or not all(map(is_entry, first[1:]))
    below = below if has_header else [first, *below]
    is_labelled = (has_header and heads_rows) or not all(map(is_entry, _heads(below)))
    if not options.format and (names.is_total(labels[-1]) or labels[-1] == "All"):
        raise InputError(
            f"The last row and column of the matrix in {head.location}, {excerpt(labels[-1])}, may be sums. "
            "Remove them, or give --format matrix if that is a vertex."
        )
    if not has_header and is_labelled:
        raise InputError(f"The matrix in {head.location} has labels for its rows only. Add a row of them.")
    labels = labels if is_labelled else first if has_header else [str(at) for at in range(width)]
    if len(set(labels)) < len(labels):
        twice = next(label for at, label in enumerate(labels) if label in labels[:at])
        raise InputError(f"The matrix in {head.location} has two columns {excerpt(twice)}. Rename one.")
    seen = (cell for row in below for cell in row[is_labelled:_CELLS_SEEN])
    decimal = options.decimal or numbers.decimal_mark(seen, delimiter)
    matrix = Matrix(str(head.location), tuple(labels), decimal, options, not is_labelled)
    declared = Declared("a matrix", weighted=True, positional=True)
    marks = Marks(delimiter, gaps_count=True)
    layout = head.spread(matrix, marks, head.body[start][0] + has_header, declared)
    notes = ["the matrix has no labels, so its vertices are numbered from 0"] * (not has_header)
    if has_header and options.header is None and is_grid and (corner or not below[0][1]):
        notes = ["the first row is read as labels; give --no-header if it holds weights"]
    is_row = options.comment is None
    return dataclasses.replace(layout, notes=tuple(notes), marked_rows="row" if is_row else "comment")


def _heads(rows: Rows) -> set[str]:
    return {row[0] for row in rows if row}


def is_entry(cell: str) -> bool:
    return cell in NO_EDGE + _EDGE or numbers.is_amount(cell) or bool(_EMPTY.fullmatch(cell))


def _is_grid(rows: Rows, count: int) -> bool:
    """Whether all cells could be entries of a square matrix. `count` rows were seen, and more may follow."""
    width = len(rows[0])
    is_square = count == width or (1 < count < width and (count > MAX_TITLE_ROWS or width > _CELLS_SEEN))
    return is_square and all(len(row) == width and all(map(is_entry, row[:_CELLS_SEEN])) for row in rows)


def _is_mirrored(rows: Rows) -> bool:
    return all(row[column] == rows[column][at] for at, row in enumerate(rows) for column in range(at))


def _opens_with_labels(first: list[str], below: Rows, head: Head) -> bool:
    """Whether the first row and column of a square of numbers are labels.

    That they are equal proves nothing, for so they are in any symmetric matrix. Labels must stand out from
    the weights in two ways. One way leaves a doubt.
    """
    corner, *labels = first
    rest = [row[1:_CELLS_SEEN] for row in below]
    diagonal, is_blank = {row[at] for at, row in enumerate(rest)}, not numbers.is_number(corner)
    if is_blank and corner not in diagonal:
        return True
    ids = [numbers.parse(label, "point") for label in labels]
    whole = [each for each in ids if each is not None and each % 1 == 0]
    if len(set(whole)) < len(labels) or len(_heads(below) - {""}) < len(below):
        return False
    written = {cell for row in rest for cell in row}
    weights = {abs(numbers.parse(cell.replace(",", "."), "point") or 0) for cell in written}
    is_in_order = [row[0] for row in below] == labels[: len(below)]
    signs = [
        not corner,  # the corner is empty
        diagonal != {corner} and (is_blank or len(diagonal) == 1 < len(below)),  # it is unlike the diagonal
        is_in_order and not _is_mirrored(rest),  # only the first row equals its column
        max(whole) - min(whole) < len(whole) and all(set(row) != set(first) for row in below),  # they count
        weights <= {0, 1} or any(weight % 1 for weight in weights),  # the rest are flags or fractions
        "." not in "".join(first) and any(cell.endswith(".0") for cell in written),  # they alone lack ".0"
    ]
    hints = [min(whole) > max(weights), all(len(set(row)) < len(row) for row in rest)]
    is_long = len(labels) >= _LABELS_TO_JUDGE
    signs += [*hints, whole == sorted(whole)] if is_long else [min(whole) > 10 * max(weights) > 0]
    if sum(signs) < 2 and (any(signs + hints) or not is_in_order):
        raise Ambiguous(
            f"The first row and column of the matrix in {head.location} may be labels or weights.",
            "Give --header if they are labels, or --no-header if they are weights.",
        )
    return sum(signs) >= 2


def _is_labelled(first: list[str], labels: list[str], below: Rows, count: int, head: Head) -> bool:
    entries = [cell for row in below for cell in row[1:_CELLS_SEEN]]
    if sum(map(is_entry, entries)) < 0.8 * len(entries) or min(map(len, below), default=0) <= len(labels):
        return False
    if count > len(labels) or len(below) < 2 or count < len(labels) < 4:
        return False
    is_hollow = _has_empty_diagonal([row[1:] for row in below])
    if values.are_numbers(first) and (len(labels) < 3 or (len(labels) < len(first) and not is_hollow)):
        return False  # as in the path 1 2 3, 2 3 4, 3 4 5
    if names.is_counting(first) and not is_hollow:
        if count < len(labels):
            return False
        if len(labels) <= 3:
            raise _may_be_matrix(head)  # or what pandas writes for a few edges
    return True


def _has_empty_diagonal(rows: Rows) -> bool:
    diagonal = [row[at] if at < len(row) else "1" for at, row in enumerate(rows)]
    return all(cell in NO_EDGE or _EMPTY.fullmatch(cell) for cell in diagonal)


def _doubt_unlabelled(rows: Rows, head: Head) -> None:
    width = len(rows[0])
    is_counted = len(head.body) == width + 1 or (names.is_counting(rows[0]) and len(head.body) != width)
    has_header = is_counted or not all(map(is_entry, rows[0]))
    body, count = rows[has_header:], len(head.body) - has_header
    if width < 3 or not body or len(body[0]) != width or (has_header and head.recognise(rows[0])):
        return
    is_plain = len({tuple(row[at : at + 1]) for at, row in enumerate(body)}) == 1 and width > 3
    if _is_grid(body, count) and (is_plain or _has_empty_diagonal(body) or set().union(*body) <= {*"01"}):
        raise _may_be_matrix(head)


def _may_be_matrix(head: Head) -> Ambiguous:
    return Ambiguous(
        f"{head.location} has as many rows of numbers as columns, and may be a matrix.",
        "Give --format matrix, or --format edges if each line is an edge.",
    )
