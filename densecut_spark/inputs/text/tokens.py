"""Lines of any length become one flat array of their cells."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.inputs.text import cells
from densecut_spark.inputs.text.cells import BLANK, SPACE
from densecut_spark.inputs.text.decoration import without

_BRACKETED = r"^[\[{(](.*)[\]})],?$"


class Marks(NamedTuple):
    inner: str = SPACE
    outer: str | None = None
    """What parts a line's first cell from a list of the others, if that is written apart, as in `1: 2, 3`."""
    blanks_count: bool = False
    """Whether an empty line is a row."""
    gaps_count: bool = False
    """Whether an empty cell is a cell."""


class Tokens(NamedTuple):
    cells: pa.Array
    starts: np.ndarray
    """Where each row's cells start, and where the last row's end."""
    lines: np.ndarray
    """The line of each row in its block, from 0."""
    broken: dict[int, str]
    """The lines that could not be cut, with their faults. Each is a row with no cells."""

    @property
    def counts(self) -> np.ndarray:
        return np.diff(self.starts)

    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """For each cell, its row and its position there."""
        rows = np.repeat(np.arange(len(self.lines)), self.counts)
        return rows, np.arange(len(rows)) - self.starts[rows]


def rows_of(block: bytes, marks: Marks, comments: str) -> tuple[pa.Array, np.ndarray]:
    """The lines that are rows, as bytes with their line ends, and their numbers from 0."""
    offsets = np.concatenate([[0], np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n")) + 1])
    buffers = [None, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(block)]
    lines = pa.Array.from_buffers(pa.binary(), len(offsets) - 1, buffers)
    skipped = [re.escape(mark) for mark in comments if mark.encode() in block]
    skipped += [r"[,;\s\x1a]*$"] * (not marks.blanks_count)
    if not skipped:
        return lines, np.arange(len(lines))
    is_row = pc.invert(pc.match_substring_regex(lines, rf"^[ \t]*(?:{'|'.join(skipped)})"))
    return lines.filter(is_row), pc.indices_nonzero(is_row).to_numpy().astype(np.int64)


def tokenise(block: bytes, marks: Marks, comments: str) -> Tokens:
    if marks.inner == SPACE and not marks.gaps_count and b'"' not in block:
        block = block.replace("\xa0".encode(), b" ")
    lines, numbers = rows_of(block, marks, comments)
    broken: dict[int, str] = {}
    is_quoted = b'"' in block or (marks.outer and b"'" in block)
    if is_quoted:
        rows = [_cells(line.decode(), marks) for line in lines.to_pylist()]
        broken = {int(line): "open_quote" for line, row in zip(numbers, rows, strict=True) if row is None}
        lists = pa.array([row or [] for row in rows], pa.list_(pa.string()))
    else:
        lists = _at_once(lines, marks, block)
    flat, starts = lists.flatten(), lists.offsets.to_numpy().astype(np.int64)
    if marks.inner != SPACE or marks.outer or not block.isascii() or b"\x1a" in block:
        flat = pc.utf8_trim(flat, BLANK)
    if not marks.gaps_count and pc.min(lengths := pc.binary_length(flat)).as_py() == 0:
        is_kept = lengths.to_numpy() > 0
        if not marks.blanks_count:  # a missing first cell must not make the second the vertex
            is_kept[starts[:-1][np.diff(starts) > 0]] = True
        flat, starts = flat.filter(is_kept), np.concatenate([[0], np.cumsum(is_kept)])[starts]
    return Tokens(flat, starts, numbers, broken)


def _at_once(lines: pa.Array, marks: Marks, block: bytes) -> pa.Array:
    texts = pc.ascii_trim(lines.cast(pa.string()), " \n" if marks.inner != SPACE else " \t\n")
    if marks.inner == SPACE and b"#" in block:
        texts = pc.replace_substring_regex(texts, r"[ \t]#([ \t].*)?$", "")
    if not marks.outer:
        return _split(texts, marks.inner)
    ended = pc.binary_join_element_wise(texts, "", marks.outer)  # so that every line has two halves
    halves = pc.split_pattern(ended, marks.outer, max_splits=1)
    rests = pc.utf8_slice_codeunits(pc.list_element(halves, 1), 0, -len(marks.outer))
    rests = pc.replace_substring_regex(pc.utf8_trim(rests, BLANK), _BRACKETED, r"\1")
    items = _split(rests, marks.inner)
    starts = items.offsets.to_numpy()
    order = np.insert(np.arange(starts[-1]), starts[:-1], starts[-1] + np.arange(len(items)))
    flat = pa.concat_arrays([items.flatten(), pc.list_element(halves, 0)]).take(order)
    return pa.ListArray.from_arrays(pa.array(starts + np.arange(len(starts)), pa.int32()), flat)


def _split(texts: pa.Array, mark: str) -> pa.Array:
    return pc.ascii_split_whitespace(texts) if mark == SPACE else pc.split_pattern(texts, mark)


def _cells(line: str, marks: Marks) -> list[str] | None:
    """None if a quote is left open."""
    head, rest = halves(line.rstrip("\n"), marks.outer) if marks.outer else (None, line.rstrip("\n"))
    found = cells.split(rest, marks.inner)
    return found if found is None or head is None else [head, *found]


def halves(line: str, outer: str) -> tuple[str, str]:
    """A line's first cell, and the list after it without the quotes or brackets around the whole."""
    line = line.strip(" ")
    quoted = re.match(r'"(?:[^"]|"")*+"', line)
    at = line.find(outer, quoted.end() if quoted else 0)
    head, rest = (line, "") if at < 0 else (line[:at], line[at + len(outer) :].strip(BLANK))
    head, rest = (_unquoted(half.strip(BLANK)) for half in (head, rest))
    return head, unbracketed(rest)


def unbracketed(text: str) -> str:
    """The items of a list as Python or JSON prints it."""
    found = re.fullmatch(_BRACKETED, text)
    return without(("single quotes",), found[1]) if found else text


def _unquoted(text: str) -> str:
    return text[1:-1].replace('""', '"') if re.fullmatch(r'"(?:[^"]|"")*+"', text) else text
