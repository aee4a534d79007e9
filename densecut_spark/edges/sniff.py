"""The layout of a text file, worked out from its head."""

import collections
import contextlib
import dataclasses
import itertools
import re
from collections.abc import Callable

from densecut_spark.edges import cells, names
from densecut_spark.edges.cells import SPACE
from densecut_spark.edges.declared import declared_by
from densecut_spark.edges.layout import JSON, Ambiguous, Layout, excerpt, has_row_form
from densecut_spark.edges.lines import HEAD_BYTES, TextFile
from densecut_spark.edges.numbers import is_integer, is_number
from densecut_spark.edges.options import DELIMITERS, EdgeOptions
from densecut_spark.store.files import Location

SAMPLE_ROWS = 500
MAX_TITLE_ROWS = 30
MAX_HEAD_BYTES = 2 << 20

Recogniser = Callable[[list[str]], bool]
"""Tells whether some cells are surely a header."""
Numbered = list[tuple[int, str]]

_CANDIDATES = ("\t", ";", "|", ",", SPACE)


def sniff(
    location: Location, options: EdgeOptions, recognise: Recogniser, like: Layout | None = None
) -> Layout | None:
    """The layout, or None if the file has no row. What is in doubt is taken from a file that it is `like`."""
    file = TextFile.at(location, options.encoding)
    lines = head_lines(file)
    declared = declared_by(lines, location)
    comments = {None: "#%", "none": ""}.get(options.comment, options.comment or "")
    skip, delimiter = declared.lines, options.separator
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE)):
        skip, delimiter = 1, delimiter or hint[1]
    present = [(at, line) for at, line in enumerate(lines) if at >= skip and line.strip(cells.BLANK + ",;")]
    body = [(at, line) for at, line in present if line.lstrip(cells.BLANK)[0] not in comments]
    if not body and options.comment is None:  # every source may be a hashtag
        body = [(at, line) for at, line in present if re.match(r"\s*#\w", line)]
    if not (body := body[:SAMPLE_ROWS]):
        return None

    layout = Layout(file, SPACE, 0, skip=skip, comments=comments, declared=declared)
    if not delimiter and re.match(r'\s*\{\s*"', body[0][1]):
        keys = dict.fromkeys(key for _, line in body for key in cells.json_object(line) or ())
        layout = dataclasses.replace(layout, delimiter=JSON, width=len(keys), names=tuple(keys))
        return _with_sample(layout, lines)
    if not delimiter:
        texts = [line for _, line in body]
        delimiter = SPACE if declared.positional else _delimiter(texts, recognise, like, location)
    layout = _with_header(dataclasses.replace(layout, delimiter=delimiter), body, options, recognise, like)
    if layout.names is None and options.header is None and not declared.positional:
        layout = _with_commented_header(layout, lines[: body[0][0]], recognise)
    if options.comment is None and not declared.format:
        layout = dataclasses.replace(layout, marked_rows=_marked_rows(layout, present))
    return _with_sample(layout, lines)


def head_lines(file: TextFile) -> list[str]:
    """The first block of lines, and further ones while there is little but comments."""
    head = b""
    with contextlib.closing(file.blocks(size=HEAD_BYTES)) as blocks:
        for block in blocks:
            head += block
            rows = itertools.islice(re.finditer(rb"(?m)^[^#%\n]", head), 2 * MAX_TITLE_ROWS)
            if len(head) > MAX_HEAD_BYTES or len(list(rows)) == 2 * MAX_TITLE_ROWS:
                break
    return head.decode("utf-8", "surrogateescape").split("\n")[:-1]


def _with_sample(layout: Layout, lines: list[str]) -> Layout:
    block = "\n".join(lines[layout.skip :]).encode("utf-8", "surrogateescape")
    rows = list(itertools.islice(layout.rows(block, 1), SAMPLE_ROWS))
    header = list(layout.names or ())
    sample = tuple(row.cells for row in rows if not row.fault and row.cells != header)
    return dataclasses.replace(layout, sample=sample, multiline=any("\n" in row.text for row in rows))


def _delimiter(lines: list[str], recognise: Recogniser, like: Layout | None, file: Location) -> str:
    """The one that shows a known header, or else that cuts most lines into the same number of cells."""
    text = "".join(lines)
    candidates = [mark for mark in _CANDIDATES if mark in text or (mark == SPACE and "\t" in text)]
    tables = {mark: [cells.split(line, mark) or [] for line in lines] for mark in candidates}
    shares = {mark: _usual_width(rows)[1] for mark, rows in tables.items()}
    for mark in sorted(candidates, key=lambda mark: (mark == SPACE, -shares[mark])):
        headers = [row for row in tables[mark][:MAX_TITLE_ROWS] if len(row) > 1 and recognise(row)]
        if headers and (mark != "\t" or shares[mark] >= shares[SPACE]):
            return mark
    best = max(shares.values(), default=0)
    if not best:
        return like.delimiter if like and like.delimiter != JSON else cells.WHOLE_LINE
    # Spaces are common inside values, so they yield to any other mark that fits most lines.
    fitting = [
        mark for mark in candidates if shares[mark] >= 0.9 * best or (mark != SPACE and shares[mark] > 0.6)
    ]
    if len(fitting) == 1:
        return fitting[0]
    numeric = {mark: _numeric_share(tables[mark]) for mark in fitting}
    if max(numeric.values()) > 0.9:
        return max(fitting, key=lambda mark: (numeric[mark], shares[mark]))
    if "," in fitting and all(_only_decimal_commas(row) for row in tables[fitting[0]]):
        fitting.remove(",")
    elif fitting[0] == "," and all(
        len(row) > 2 and _only_decimal_commas(row) for row in tables.get(SPACE, [[]])
    ):
        raise _two_delimiters(",", SPACE, lines[0], file)
    rivals = [mark for mark in fitting if mark != SPACE and shares[mark] >= shares[fitting[0]]]
    if len(rivals) < 2 or rivals[0] == "\t":
        return fitting[0]
    if like and like.delimiter in rivals:
        return like.delimiter
    raise _two_delimiters(rivals[0], rivals[1], lines[0], file)


def _two_delimiters(one: str, other: str, line: str, file: Location) -> Ambiguous:
    first, second = (next(name for name in DELIMITERS if DELIMITERS[name] == mark) for mark in (one, other))
    return Ambiguous(
        f"The rows of {file}, such as {excerpt(line)}, can be cut at each {first} or at each {second}.",
        f"Give --delimiter {first} or --delimiter {second}.",
    )


def _usual_width(rows: list[list[str]]) -> tuple[int, float]:
    """The commonest number of cells above one, and the share of the rows that have it."""
    counts = collections.Counter(len(row) for row in rows if len(row) > 1)
    width, count = counts.most_common(1)[0] if counts else (1, 0)
    return width, count / max(1, len(rows))


def _numeric_share(rows: list[list[str]]) -> float:
    """The share of the rows that are all numbers. A first row of words does not count against them."""
    numeric = [all(is_number(cell) and " " not in cell for cell in row if cell) for row in rows]
    counted = numeric[1:] if len(rows) > 1 and not numeric[0] else numeric
    return sum(counted) / len(counted)


def _only_decimal_commas(row: list[str]) -> bool:
    return len(row) > 1 and all(is_number(cell) for cell in row if "," in cell)


def _with_header(
    layout: Layout, body: Numbered, options: EdgeOptions, recognise: Recogniser, like: Layout | None
) -> Layout:
    """Find the width, the header and any title above it."""
    rows = [cells.split(line, layout.delimiter) or [] for _, line in body]
    usual, share = _usual_width(rows)
    usual = usual if share > 0.3 or layout.delimiter != cells.WHOLE_LINE else 1
    width = max((cells.filled(row) for row in rows if len(row) == usual), default=usual)
    if layout.declared.weighted is not None and layout.declared.format == "Matrix Market":
        width = 2 + layout.declared.weighted
    headless = dataclasses.replace(layout, width=width)
    if options.header is False or layout.declared.positional:
        return headless

    top = list(itertools.takewhile(lambda row: not _all_numbers(row), rows[:MAX_TITLE_ROWS]))
    start = next((at for at, row in enumerate(top) if recognise(row)), None)
    if start is not None and any(
        _recurs(row, rows[start + 1 :]) for row in rows[:start] if len(row) == usual
    ):
        start = None  # what is above is no title, since its ids come again
    if start is None:
        full = (
            at for at, row in enumerate(rows) if len(row) >= width and sum(map(bool, row)) >= min(2, width)
        )
        start = min(next(full, 0), len(top))
        start = start if start < min(len(rows), MAX_TITLE_ROWS) else 0
        verdict = options.header or _is_header(
            rows[start], [row for row in rows[start + 1 :] if len(row) >= width]
        )
        if verdict is None and not like:
            raise Ambiguous(
                f"The first row of {layout.file.location}, {excerpt(body[start][1])}, may be a header or data.",
                "Give --header or --no-header.",
            )
        if not verdict:
            return headless
    header = rows[start][: max(cells.filled(rows[start]), min(width, len(rows[start])))]
    notes = (f"skipped {start} title row(s) above the header, from {excerpt(body[0][1])}",) if start else ()
    return dataclasses.replace(
        layout, width=len(header), names=tuple(header), skip=body[start][0] + 1, notes=notes
    )


def _all_numbers(row: list[str]) -> bool:
    return any(row) and all(is_number(cell) for cell in row if cell)


def _recurs(row: list[str], below: list[list[str]]) -> bool:
    values = {cell for other in below if other != row for cell in other}
    return any(cell in values for cell in row if cell)


def _is_header(first: list[str], below: list[list[str]]) -> bool | None:
    """Compare a row of unknown names with the rows below. None means that it could be either."""
    if any(map(is_number, first)) or _recurs(first, below):
        return False
    if all(names.is_heading(cell) for cell in first if cell):
        return True
    if not below or len(first) == 1:
        return False
    columns = [(cell, column) for cell, column in zip(first, zip(*below, strict=False), strict=False) if cell]
    if any(sum(map(is_number, column)) > len(column) / 2 for _, column in columns):
        return True
    if all(_blends_in(cell, column) for cell, column in columns):
        return False
    return True if names.end_pairs(first, weak=True) and any(len(cell) > 1 for cell in first) else None


def _blends_in(cell: str, column: tuple[str, ...]) -> bool:
    """Whether a cell has a form that the values below have, and that is unlikely in a column's name."""
    if re.search(r"\d\d|[@/]|\d.*[a-z]", cell):
        return any(re.search(r"\d|[@/]", value) for value in column)
    if re.search(r"\d", cell):
        return re.sub(r"\d+", "0", cell) in {re.sub(r"\d+", "0", value) for value in column}
    return cell.isupper() and all(value.isupper() and len(value) == len(cell) for value in column)


def _with_commented_header(layout: Layout, above: list[str], recognise: Recogniser) -> Layout:
    """Take the names from a last comment such as `# FromNodeId ToNodeId`."""
    last = next((line for line in reversed(above) if line.strip()), "").lstrip(layout.comments + cells.BLANK)
    for delimiter in (layout.delimiter, SPACE):
        header = cells.split(last, delimiter) or []
        if len(header) == layout.width and recognise(header):
            return dataclasses.replace(layout, names=tuple(header), skip=len(above))
    return layout


def _marked_rows(layout: Layout, present: Numbered) -> str:
    """Among integer ids `#1,2` is a row that was commented out, and among hashtags it is a row."""
    rows = [(line, cells.split(line, layout.delimiter) or [""]) for at, line in present if at >= layout.skip]
    firsts = [row[0] for _, row in rows[:SAMPLE_ROWS] if row and row[0][:1] not in layout.comments]
    if (
        firsts
        and all(map(is_integer, firsts))
        and not any(
            re.match(r"#[^\W\d]", line) and all(map(is_number, row[1:])) and len(row) > 1
            for line, row in rows
        )
    ):
        return "comment"
    hashtags = any(
        re.match(r"#\w", cell)
        for line, row in rows
        if line[0] not in layout.comments or has_row_form(line, layout.delimiter, layout.width)
        for cell in row[1:2]
    )
    return "row" if hashtags else "doubt"
