"""How one text file is laid out, and its rows one at a time."""

import dataclasses
import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Literal, NamedTuple

from densecut_spark.errors import InputError
from densecut_spark.inputs.sources.lines import BLOCK_BYTES, TextFile
from densecut_spark.inputs.text import cells, numbers, values
from densecut_spark.inputs.text.declared import Declared
from densecut_spark.inputs.text.decoration import without
from densecut_spark.inputs.text.spread import Spread
from densecut_spark.inputs.text.tokens import Marks, Tokens, rows_of, tokenise
from densecut_spark.storage.location import Location

JSON = "json"
"""As a delimiter: each line is a JSON object."""
MAX_LINES_IN_A_ROW = 100
MAX_TITLE_ROWS = 30

Recogniser = Callable[[list[str]], bool]
"""Tells whether some cells are surely a header."""
MarkedRows = Literal["comment", "row", "doubt"]
"""What a line such as `#a,b` is, that has a comment's mark and a row's form."""


class Ambiguous(InputError):
    """Two readings are plausible. The doubt is kept apart from the flags, which only edge files have."""

    def __init__(self, doubt: str, flags: str = "") -> None:
        super().__init__(f"{doubt} {flags}".strip())
        self.doubt = doubt


class Row(NamedTuple):
    line: int
    text: str
    cells: list[str]
    fault: str | None = None
    other_keys: tuple[str, ...] = ()
    """In JSON, those that the layout does not know."""


@dataclasses.dataclass(frozen=True)
class Layout:
    file: TextFile
    delimiter: str
    width: int
    names: tuple[str, ...] | None = None
    skip: int = 0
    """The lines above the first row."""
    comments: str = "#%"
    marked_rows: MarkedRows = "comment"
    multiline: bool = False
    """Whether quoted cells hold line breaks, so that a row need not start where a line does."""
    declared: Declared = dataclasses.field(default_factory=Declared)
    sample: tuple[list[str], ...] = ()
    notes: tuple[str, ...] = ()
    decoration: tuple[str, ...] = ()
    spread: Spread | None = None
    """There if a line holds many edges. They are then the rows, and `marks` says how a line is cut."""
    marks: Marks = dataclasses.field(default_factory=Marks)

    @property
    def format(self) -> str:
        plain = {JSON: "JSON Lines", "\t": "TSV", cells.SPACE: "whitespace text", cells.CTRL_A: "Hive text"}
        return self.declared.format or plain.get(self.delimiter, "CSV")

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.sample]

    def decimal(self, texts: Iterable[str]) -> numbers.Decimal:
        """The mark of a column that has these values."""
        return numbers.decimal_mark(texts, self.delimiter, lambda: self._decimal_of_all)

    @functools.cached_property
    def _decimal_of_all(self) -> numbers.Decimal:
        columns = ({*itertools.filterfalse(values.is_missing, self.column(at))} for at in range(self.width))
        amounts = (cell for column in columns if all(map(numbers.is_amount, column)) for cell in column)
        return numbers.decimal_mark(amounts, "")

    def blocks(self, start: int = 0, end: int | None = None, size: int = BLOCK_BYTES) -> Iterator[bytes]:
        """The rows in a range of bytes. If reading cannot start in the middle, the first range has all."""
        if self.file.splittable and not self.multiline:
            blocks: Iterable[bytes] = self.file.blocks(start, end, size)
        else:
            blocks = () if start else self.file.blocks(size=size)
        left = 0 if start else self.skip
        for block in blocks:
            if left:
                *skipped, block = block.split(b"\n", left)
                left -= len(skipped)
            if block:
                yield block

    def undecorated(self, block: bytes) -> bytes:
        return without(self.decoration, block.decode()).encode() if self.decoration else block

    def tokens(self, block: bytes) -> Tokens:
        """The cells of lines that hold many edges."""
        return tokenise(self._with_sure_comments(block), self.marks, self._comment_marks)

    def count_rows(self, block: bytes) -> int:
        """How many rows `tokens` gives."""
        return len(rows_of(self._with_sure_comments(block), self.marks, self._comment_marks)[1])

    @property
    def _comment_marks(self) -> str:
        return "" if self.marked_rows == "row" else self.comments

    def _with_sure_comments(self, block: bytes) -> bytes:
        """Among text ids, a line that starts with `#tag` may be a row."""
        block, marks = self.undecorated(block), re.escape(self.comments).encode()
        if self.marked_rows == "comment" or not any(mark.encode() in block for mark in self.comments):
            return block
        if self.marked_rows == "doubt" and (found := re.search(rb"(?m)^[ \t]*[%s]\w.*" % marks, block)):
            raise self._comment_or_row(found[0].decode())
        return re.sub(rb"(?m)^[ \t]*[%s](?![\w\x80-\xff]).*" % marks, b"", block)

    def rows(self, block: bytes, first_line: int) -> Iterator[Row]:
        """All but comments and empty rows. Each has `width` cells, which are empty if it has a fault."""
        written = block.decode().split("\n")
        lines = [without(self.decoration, line) for line in written] if self.decoration else written
        index = 0
        while index < len(lines):
            text, number = lines[index], first_line + index
            index += 1
            if not (start := text.lstrip(cells.BLANK)[:1]) or (start in self.comments and self._remark(text)):
                continue
            if self.delimiter == JSON:
                yield self._json_row(number, text)
                continue
            if (found := cells.split(text, self.delimiter)) is None:
                text, found = self._continued(lines, index - 1)
                index += text.count("\n")
            else:
                text = written[index - 1]
            if found is None:
                yield Row(number, text, [""] * self.width, "open_quote")
            elif len(found) >= self.width and not any(found[self.width :]):
                if any(found):
                    yield Row(number, text, found[: self.width])
            elif any(found):
                yield Row(number, text, [""] * self.width, "field_count")

    def _remark(self, line: str) -> bool:
        if self.marked_rows == "comment" or not has_row_form(line, self.delimiter, self.width):
            return True
        if self.marked_rows == "row":
            return False
        raise self._comment_or_row(line)

    def _comment_or_row(self, line: str) -> Ambiguous:
        mark = line.lstrip(cells.BLANK)[0]
        return Ambiguous(
            f"In {self.file.location}, {excerpt(line)} may be a comment, or a row with {mark} in its id.",
            f"Give --comment '{mark}' to skip such lines, or --comment none to read them.",
        )

    def _json_row(self, number: int, text: str) -> Row:
        if (found := cells.json_object(text)) is None:
            return Row(number, text, [""] * self.width, "not_json")
        row = [found.pop(name, "") for name in self.names or ()]
        return Row(number, text, row, other_keys=tuple(found))

    def _continued(self, lines: list[str], start: int) -> tuple[str, list[str] | None]:
        """The row whose quote closes on a later line, or else just its first line."""
        for end in range(start + 1, min(start + MAX_LINES_IN_A_ROW, len(lines))):
            if '"' in lines[end]:
                text = "\n".join(lines[start : end + 1])
                if (found := cells.split(text, self.delimiter)) is not None:
                    return (text, found) if len(found) >= self.width else (lines[start], None)
        return lines[start], None


class Head(NamedTuple):
    """The start of a file, for each format to look at."""

    layout: Layout
    """What is known so far: the file, its comments and its decoration."""
    lines: list[str]
    body: list[tuple[int, str]]
    """The first rows without their decoration, each with the index of its last line."""
    recognise: Recogniser
    delimiter: Callable[[], str]

    @property
    def location(self) -> Location:
        return self.layout.file.location

    def rows(self, count: int = 100) -> list[list[str]]:
        """The first rows as those of a table; none if the delimiter is in doubt."""
        try:
            return [cells.split(text, self.delimiter()) or [] for _, text in self.body[:count]]
        except Ambiguous:
            return []

    def below(self, skip: int) -> bytes:
        return "".join(f"{line}\n" for line in self.lines[skip:]).encode()

    def spread(self, spread: Spread, marks: Marks, skip: int, declared: Declared) -> Layout:
        return dataclasses.replace(
            self.layout,
            delimiter=marks.inner,
            width=2 + bool(declared.weighted),
            skip=max(skip, self.layout.skip),
            declared=declared,
            spread=spread,
            marks=marks,
        )


def has_row_form(line: str, delimiter: str, width: int) -> bool:
    """Whether a line that starts with a comment's mark would also pass for a row."""
    if not re.match(r"\w", line.lstrip(cells.BLANK)[1:2]):
        return False
    found = cells.split(line, delimiter) or []
    return cells.filled(found) <= width <= len(found)


def excerpt(text: str) -> str:
    """Text to quote in a message."""
    return repr(text[:200] + "..." * (len(text) > 200))
