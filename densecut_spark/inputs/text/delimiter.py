"""Which character parts the columns."""

import collections
import re

from densecut_spark.inputs.options import DELIMITERS
from densecut_spark.inputs.text import cells, values
from densecut_spark.inputs.text.cells import SPACE
from densecut_spark.inputs.text.decoration import ARROW
from densecut_spark.inputs.text.layout import MAX_TITLE_ROWS, Ambiguous, Recogniser, excerpt
from densecut_spark.inputs.text.numbers import is_number

CANDIDATES = (cells.CTRL_A, "\t", ";", "|", ",", SPACE)
"""The less often a mark occurs inside values, the earlier it is."""
_LONG_MARK = re.compile(rf"{ARROW}|(?<= )-(?= )|([:|;~^@#$!*])[:|;~^@#$!*]*\1")
"""Arrows, and marks such as `::` or `|~|`."""


def find_delimiter(lines: list[str], recognise: Recogniser, usual: str | None, file: object) -> str:
    """The mark that shows a known header, or else that cuts most lines into the same number of cells.

    `usual` is the delimiter of the source's first file, which settles a tie.
    """
    text = "".join(lines)
    candidates = [mark for mark in CANDIDATES if mark in text or (mark == SPACE and "\t" in text)]
    tables = {mark: [cells.split(line, mark) or [] for line in lines] for mark in candidates}
    shares = {mark: usual_width(rows)[1] for mark, rows in tables.items()}
    if long_mark := _long_mark(lines, tables, shares):
        return long_mark
    for mark in sorted(candidates, key=lambda mark: (mark == SPACE, -shares[mark])):
        # `Account No.,town` is not parted at its space.
        rivals = [each for each in candidates if mark == SPACE != each and shares[each] >= shares[mark]]
        top = zip(lines[:MAX_TITLE_ROWS], tables[mark], strict=False)
        shows_header = any(len(row) > 1 and recognise(row) for line, row in top if not {*rivals} & {*line})
        if shows_header and (mark != "\t" or shares[mark] >= shares[SPACE]):
            return mark
    if not (best := max(shares.values(), default=0)):
        return cells.WHOLE_LINE

    # Spaces are common inside values, so they yield to any other mark that fits most lines.
    least = {mark: 0.9 * best if mark == SPACE else min(0.6, 0.9 * best) for mark in candidates}
    fitting = [mark for mark in candidates if shares[mark] >= least[mark]]
    numeric = {mark: _numeric_share(tables[mark]) for mark in fitting}
    if max(numeric.values()) > 0.9:
        return max(fitting, key=lambda mark: (numeric[mark], shares[mark]))
    first, *others = fitting
    rivals = [mark for mark in others if shares[mark] >= shares[first] and _rivals(first, mark, tables)]
    if not rivals:
        return first
    if usual in (first, *rivals):
        return usual
    one, other = (name for name, mark in DELIMITERS.items() if mark in (first, rivals[0]))
    raise Ambiguous(
        f"The rows of {file}, such as {excerpt(lines[0])}, can be cut at each {one} or at each {other}.",
        f"Give --delimiter {one} or --delimiter {other}.",
    )


def _long_mark(lines: list[str], tables: dict[str, list[list[str]]], shares: dict[str, float]) -> str | None:
    """Such a mark parts the columns unless a usual one does as well, as the comma does in `std::a,std::b`."""
    if not (found := _LONG_MARK.search(lines[len(lines) // 2])):
        return None
    mark = " - " if found[0] == "-" else found[0]
    rows = [cells.split(line, mark) or [] for line in lines]
    width, share = usual_width(rows)
    rows = [row for row in rows if len(row) == width]
    if share < (0.9 if len(lines) > 10 else 0.6) or _has_empty_column(rows):
        return None
    if shares.get(mark[0], 0) >= share and not _has_empty_column(tables[mark[0]]) and len(set(mark)) == 1:
        return None  # `;;` is a gap in some column, as on the diagonal of a matrix
    is_headed = len(cells.split(lines[0], SPACE) or ()) == 1 and mark in lines[0]
    usual = [each for each in tables if shares[each] >= 0.9 * share and each not in mark.strip()]
    usual = [each for each in usual if not (each == SPACE and is_headed)]
    if usual == [SPACE] and all(f" {mark.strip()} " in line for line in lines[1:]):
        return mark
    return (
        mark
        if all(_meetings(rows) > _meetings(tables[each]) or _are_integers(rows) for each in usual)
        else None
    )


def _has_empty_column(rows: list[list[str]]) -> bool:
    return not all(map(any, zip(*rows, strict=False)))


def _meetings(rows: list[list[str]]) -> int:
    return values.shared([row[0] for row in rows if row[1:]], [row[1] for row in rows if row[1:]])


def _are_integers(rows: list[list[str]]) -> bool:
    return values.are_integers([cell for row in rows[1:] or rows for cell in row[:2]])


def usual_width(rows: list[list[str]]) -> tuple[int, float]:
    """The commonest number of cells above one, and the share of the rows that have it."""
    counts = collections.Counter(len(row) for row in rows if len(row) > 1)
    width, count = counts.most_common(1)[0] if counts else (1, 0)
    return width, count / max(1, len(rows))


def _rivals(first: str, later: str, tables: dict[str, list[list[str]]]) -> bool:
    """Whether a later mark that fits as well leaves a real doubt."""
    if later == SPACE:  # as in `a b 0,5`
        return first == "," and all(len(row) > 2 and _only_decimal_commas(row) for row in tables[SPACE])
    return first not in ("\t", cells.CTRL_A) and not (
        later == "," and all(map(_only_decimal_commas, tables[first]))
    )


def _only_decimal_commas(row: list[str]) -> bool:
    return all(is_number(cell) for cell in row if "," in cell)


def _numeric_share(rows: list[list[str]]) -> float:
    """The share of the rows that are all numbers. A first row of words does not count against them."""
    numeric = [
        bool(row) and all(is_number(cell) and " " not in cell for cell in row[:200] if cell) for row in rows
    ]
    counted = numeric[1:] if len(rows) > 1 and not numeric[0] else numeric
    return sum(counted) / len(counted)
