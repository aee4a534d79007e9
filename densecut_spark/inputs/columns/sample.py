"""The columns of a table, as far as their names and first values show them."""

import dataclasses
import functools
import shlex
from collections.abc import Callable, Sequence
from typing import Any

from densecut_spark.inputs.text import names, values, vocabulary
from densecut_spark.inputs.text.formats.matrix import is_entry
from densecut_spark.inputs.text.layout import Layout, excerpt
from densecut_spark.inputs.text.numbers import is_integer
from densecut_spark.inputs.text.sniff import SAMPLE_ROWS

_ROW_NUMBERS = ("", "unnamed0", "indexlevel0")
"""What pandas calls its index."""


@dataclasses.dataclass(frozen=True)
class Sample:
    source: object
    header: Sequence[str] | None
    width: int
    fetch: Callable[[], Sequence[Sequence[str]]]
    """Gives some rows as text. It may run a query, so it is called only if names leave a doubt."""
    typed_numbers: Sequence[bool] | None = None

    @classmethod
    def of(cls, layout: Layout) -> "Sample":
        return cls(layout.file.location, layout.names, layout.width, lambda: layout.sample)

    @classmethod
    def of_arrow(cls, source: object, header: Sequence[str], fetch: Callable[[], Any]) -> "Sample":
        """`fetch` gives a table or a batch."""

        def rows() -> list[list[str]]:
            columns = (column.to_pylist() for column in fetch()[:SAMPLE_ROWS].columns)
            return [["" if cell is None else str(cell) for cell in row] for row in zip(*columns, strict=True)]

        return cls(source, header, len(header), rows)

    @functools.cached_property
    def rows(self) -> Sequence[Sequence[str]]:
        return self.fetch()

    def column(self, at: int) -> list[str]:
        return [row[at] for row in self.rows if row[at]]

    def typical(self, at: int) -> list[str]:
        """Without gaps, and without the odd word among numbers or dates, such as a unit."""
        column = [value for value in self.column(at) if not values.is_missing(value)]
        figures = [value for value in column if values.is_figure(value)]
        return figures if len(figures) > len(column) / 2 else column

    def name(self, at: int) -> str:
        return self.header[at] if self.header else ""

    def words(self, at: int) -> set[str]:
        return set(names.words(self.name(at)))

    def is_numeric(self, at: int) -> bool:
        return self.typed_numbers[at] if self.typed_numbers else values.are_numbers(self.column(at)[:50])

    def is_index(self, at: int) -> bool:
        return self.header is not None and names.key(self.name(at)) in _ROW_NUMBERS

    def is_named_measure(self, at: int) -> bool:
        """Whether name and values agree that it is a time, an amount or a coordinate. A port may be Oslo."""
        *before, last = names.words(self.name(at)) or [""]
        words = {*before, last}
        if words & vocabulary.KINDS or (values.may_be_times([self.name(at)]) and self.is_numeric(at)):
            return True
        telling = words if not before or words & names.END_WORDS else words - {"x", "y"}
        if not (telling & vocabulary.MEASURES or last == "at") or words & {"id", "node", "vertex"}:
            return False
        return self.is_numeric(at) or all(map(values.is_figure, self.typical(at)))

    def may_be_id(self, at: int) -> bool:
        column = self.typical(at)
        if self.is_index(at) or self.is_named_measure(at) or set(map(str.lower, column)) <= {"true", "false"}:
            return False
        return not (values.are_fractions(column) or values.are_dates(column))

    def reference(self, at: int) -> str:
        """The column as a flag takes it."""
        name = self.name(at)
        is_unique = sum(names.key(other) == names.key(name) for other in self.header or ()) == 1
        return shlex.quote(name) if is_unique and name and not is_integer(name) else str(at + 1)

    def on_matrix(self) -> str:
        """Advice for messages, if this could be a matrix: text whose rows are a label and then entries."""
        may_be = not self.typed_numbers and (len(self.rows) <= self.width + 1 or self.is_index(0))
        may_be = may_be and all(is_entry(cell) for row in self.rows for cell in row[1:50])
        return " If it is a matrix, give --format matrix." * may_be

    def listing(self) -> str:
        shown = ", ".join(map(excerpt, (self.header or ())[:40]))
        return f"Its columns are {shown}{', ...' * (self.width > 40)}."
