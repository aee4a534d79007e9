"""The layout of a text file, worked out from its head."""

import contextlib
import dataclasses
import functools
import itertools
import re
from collections.abc import Iterator

from densecut_spark.errors import InputError
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.sources.lines import HEAD_BYTES, TextFile
from densecut_spark.inputs.text import cells
from densecut_spark.inputs.text.cells import BLANK, SPACE
from densecut_spark.inputs.text.declared import declared_by
from densecut_spark.inputs.text.decoration import find_decoration, without
from densecut_spark.inputs.text.delimiter import CANDIDATES, find_delimiter, usual_width
from densecut_spark.inputs.text.formats.adjacency import as_adjacency
from densecut_spark.inputs.text.formats.matrix import as_matrix
from densecut_spark.inputs.text.formats.metis import as_metis
from densecut_spark.inputs.text.header import find_header, may_still_be_header
from densecut_spark.inputs.text.layout import (
    JSON,
    MAX_LINES_IN_A_ROW,
    MAX_TITLE_ROWS,
    Ambiguous,
    Head,
    Layout,
    MarkedRows,
    Recogniser,
    excerpt,
    has_row_form,
)
from densecut_spark.inputs.text.names import pairs
from densecut_spark.inputs.text.numbers import is_integer, is_number

SAMPLE_ROWS = 500
MAX_HEAD_BYTES = 2 << 20
MAX_SEEN_CHARACTERS = 10_000
SPREAD_FORMATS = {"metis": as_metis, "matrix": as_matrix, "adjacency": as_adjacency}
"""By the name that --format gives it, what tells each format. They are tried in this order."""


def sniff(
    file: TextFile, options: EdgeOptions, recognise: Recogniser, like: Layout | None = None
) -> Layout | None:
    """The layout, or None if the file has no row. What is in doubt is taken from a file that it is `like`."""
    location, lines = file.location, head_lines(file)
    declared = declared_by(lines, location)
    comments = {None: "#%", "none": ""}.get(options.comment, options.comment or "")
    skip, delimiter = declared.lines, options.separator or (SPACE if declared.positional else None)
    if lines and (excel := re.fullmatch(r'"?sep=([\t -~])"?[,;\t]*', lines[0], re.IGNORECASE)):
        skip, delimiter = 1, delimiter or excel[1]
    present = [(at, text) for at, text in _row_texts(lines) if at >= skip and text.strip(BLANK + ",;")]
    body = [(at, text) for at, text in present if text.lstrip(BLANK)[0] not in comments]
    if not body and options.comment is None:  # every source may be a hashtag
        body = [(at, text) for at, text in present if re.match(r"\s*#\w.*#\w", text)]
    if not (body := body[:SAMPLE_ROWS]):
        return None

    layout = Layout(file, JSON, 0, skip=skip, comments=comments, declared=declared)
    if (
        options.format not in ("metis", "matrix")
        and not delimiter
        and sum(bool(re.match(r'\s*\{\s*"', text)) for _, text in body) >= len(body) / 2
    ):
        keys = dict.fromkeys(key for _, text in body for key in cells.json_object(text) or ())
        return _with_sample(dataclasses.replace(layout, width=len(keys), names=tuple(keys)), lines)
    decoration = (
        ()
        if declared.positional
        else find_decoration([text for _, text in body if len(text) < MAX_SEEN_CHARACTERS])
    )
    if not (body := [(at, bare) for at, text in body if (bare := without(decoration, text)).strip(BLANK)]):
        return None
    texts, usual = [text for _, text in body], like.delimiter if like else None
    cut = functools.cache(lambda: delimiter or find_delimiter(texts, recognise, usual, location))
    head = Head(dataclasses.replace(layout, decoration=decoration), lines, body, recognise, cut)
    if spread := _as_spread(head, options, like):
        return _with_entries(spread, head)
    layout = _with_header(dataclasses.replace(head.layout, delimiter=cut()), head, options, like)
    if options.comment is None and not declared.format:
        below = [text for at, text in present if at >= layout.skip]
        layout = dataclasses.replace(layout, marked_rows=_marked_rows(layout, below[:SAMPLE_ROWS]))
    return _with_sample(layout, lines)


def _as_spread(head: Head, options: EdgeOptions, like: Layout | None) -> Layout | None:
    """The layout if a line holds many edges. Whoever chooses columns has a table."""
    has_columns = options.src is not None or options.dst is not None or options.link
    if options.format == "edges" or has_columns or head.layout.declared.positional:
        return None
    if like:  # only lists come in parts
        return as_adjacency(
            head, dataclasses.replace(options, format="adjacency") if like.spread else options
        )
    tried = [SPREAD_FORMATS[options.format]] if options.format else SPREAD_FORMATS.values()
    return next(filter(None, (as_format(head, options) for as_format in tried)), None)


def _with_entries(layout: Layout, head: Head) -> Layout:
    assert layout.spread
    entries = next(layout.spread.entries(layout.tokens(head.below(layout.skip)), 0))
    columns = (map(str, column[:SAMPLE_ROWS].to_pylist()) for column in entries.columns)
    return dataclasses.replace(layout, sample=tuple(map(list, zip(*columns, strict=True))))


def head_lines(file: TextFile) -> list[str]:
    """The first block of lines, and further ones while there is little but comments."""
    head, rows = b"", 0
    with contextlib.closing(file.blocks(size=HEAD_BYTES)) as blocks:
        for block in blocks:
            head += block
            rows += len(re.findall(rb"(?m)^(?:[^#%\n]|#\w)", block))
            if len(head) > MAX_HEAD_BYTES and not rows:
                raise InputError(f"{file.location} opens with over 2 MiB of comments. Remove them.")
            if len(head) > MAX_HEAD_BYTES or rows > 2 * MAX_TITLE_ROWS:
                break
    return head.decode().split("\n")[:-1]


def _row_texts(lines: list[str]) -> Iterator[tuple[int, str]]:
    """Lines, joined where a quoted cell runs over several."""
    start = 0
    while start < len(lines):
        end, first = start, lines[start]
        if first.count('"') % 2 and first[0] not in "#%{":
            marks = [mark for mark in CANDIDATES if cells.split(first, mark) is None]
            later = range(start + 1, min(start + MAX_LINES_IN_A_ROW, len(lines)))
            closing = next((at for at in later if lines[at].count('"') % 2), start)
            if any(cells.split("\n".join(lines[start : closing + 1]), mark) for mark in marks):
                end = closing
        yield end, "\n".join(lines[start : end + 1])
        start = end + 1


def _with_header(layout: Layout, head: Head, options: EdgeOptions, like: Layout | None) -> Layout:
    """Find the width, the header and any title above it."""
    body = head.body
    rows = [cells.split(text, layout.delimiter) or [] for _, text in body]
    usual, _ = usual_width(rows)
    width = layout.declared.width or max((cells.filled(row) for row in rows if len(row) == usual), default=1)
    headless = dataclasses.replace(layout, width=width)
    if options.header is False or layout.declared.positional:
        return headless
    start, is_header = find_header(rows, width, head.recognise)
    if is_header is None and not like and not options.header:
        raise Ambiguous(
            f"The first row of {layout.file.location}, {excerpt(body[start][1])}, may be a header or data.",
            "Give --header or --no-header.",
        )
    has_none = is_header is False or not (is_header or options.header)
    if has_none and (commented := _with_commented_header(headless, head, rows, options)):
        return commented
    if not (is_header or options.header):
        note = (
            f"the first row, {excerpt(body[0][1])}, is read as an edge; give --header if it names the columns"
        )
        return dataclasses.replace(headless, notes=(note,) * (not like and may_still_be_header(rows)))
    names = tuple(rows[start][: max(cells.filled(rows[start]), width)])
    notes = (f"skipped {start} title row(s) above the header, from {excerpt(body[0][1])}",) if start else ()
    return dataclasses.replace(layout, width=len(names), names=names, skip=body[start][0] + 1, notes=notes)


def _with_commented_header(
    layout: Layout, head: Head, rows: list[list[str]], options: EdgeOptions
) -> Layout | None:
    """Take the names from a last comment such as `# FromNodeId ToNodeId`.

    Other names than the known ones are judged as a first row is, where the file cannot be read without them.
    """
    above = head.lines[: head.body[0][0]]
    last = next((line for line in reversed(above) if line.strip()), "")
    texts = [last, *(text for _, text in head.body)]
    is_doubt = has_row_form(last, layout.delimiter, layout.width) and _marked_rows(layout, texts) == "doubt"
    is_wide = layout.width > 3 and options.src is None and options.weight is None
    is_needed = options.header or is_wide or (is_doubt and options.comment is None)
    for delimiter in (layout.delimiter, SPACE):
        names = cells.split(last.lstrip(layout.comments + BLANK), delimiter) or []
        is_judged = names and is_needed and (delimiter != SPACE or pairs(names))  # or else it may be prose
        is_header = is_judged and find_header([names, *rows], len(names), head.recognise) == (0, True)
        if len(names) == layout.width and (is_header or head.recognise(names)):
            return dataclasses.replace(layout, names=tuple(names), skip=len(above))
    return None


def _marked_rows(layout: Layout, texts: list[str]) -> MarkedRows:
    """Among integer ids `#1,2` is a row that was commented out, and among hashtags it is a row."""
    plain, marked = [], []
    for text in texts:
        row = cells.split(text, layout.delimiter) or [""]
        if text.lstrip(BLANK)[0] not in layout.comments:
            plain.append(row)
        elif has_row_form(text, layout.delimiter, layout.width):
            marked.append(row)
    tag_among_numbers = any(not is_number(row[0][1:]) and all(map(is_number, row[1:])) for row in marked)
    if plain and all(is_integer(row[0]) for row in plain) and not tag_among_numbers:
        return "comment"
    return "row" if any(re.match(r"#\w", cell) for row in plain + marked for cell in row[1:2]) else "doubt"


def _with_sample(layout: Layout, lines: list[str]) -> Layout:
    block = "\n".join(lines[layout.skip :]).encode()
    rows = list(itertools.islice(layout.rows(block, 1), SAMPLE_ROWS))
    sample = tuple(row.cells for row in rows if not row.fault and tuple(row.cells) != layout.names)
    return dataclasses.replace(layout, sample=sample, multiline=any("\n" in row.text for row in rows))
