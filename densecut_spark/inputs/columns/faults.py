"""The account of a pass over the rows, and what is said about the bad ones."""

import collections
import dataclasses
from typing import NamedTuple

from densecut_spark.errors import InputError
from densecut_spark.inputs.columns.sides import Spans
from densecut_spark.inputs.text.layout import excerpt

MAX_ID_BYTES = 4096
MAX_BAD_ROW_CHARACTERS = 10_000

FAULTS = {
    "field_count": (
        "it has too few or too many fields",
        "Check --delimiter, and quote ids that contain it; if lines list neighbours, give --format adjacency",
    ),
    "open_quote": ("a quote is not closed", "Close it"),
    "not_json": ("it is not a JSON object", "Write one object a line"),
    "missing_id": ("an id is empty or null", "Fill it in or remove the row"),
    "long_id": (f"an id is over the limit of {MAX_ID_BYTES:,} bytes", "Shorten it, with a hash if need be"),
    "control_id": ("an id holds a line break, a control character or a broken escape", "Remove that"),
    "rounded_id": (
        "an id is a floating-point number, which may have lost digits",
        "Write ids as integers or text",
    ),
    "total_row": ("a sum stands in place of an edge", "Remove it, or give --format edges if it is an edge"),
    "list_id": (
        "a target is a list of numbers",
        "Give --format adjacency for an edge to each, or --format edges if it is one id",
    ),
    "missing_weight": ("the weight is empty or null", "Fill it in, or ignore all weights with --weight none"),
    "unclear_weight": (
        "the weight's mark may be decimal or part thousands",
        "Give --decimal point or --decimal comma",
    ),
    "bad_weight": (
        "the weight is not a finite number",
        "Correct it, or ignore all weights with --weight none",
    ),
    "negative_weight": (
        "the weight is negative",
        'Give --signed to keep it as a hostile edge, keep the positive rows with --where "weight > 0", '
        "or ignore all weights with --weight none",
    ),
}
"""By name: what is wrong with a row, and the way out."""
UNSPLIT = ("field_count", "open_quote", "not_json")
"""The faults of a line that could not be cut into cells."""


class BadRow(NamedTuple):
    file: str
    line: int | None
    text: str
    fault: str

    @property
    def place(self) -> str:
        return self.file if self.line is None else f"{self.file}, line {self.line:,}"


@dataclasses.dataclass
class Tally:
    kept: int = 0
    dropped: collections.Counter[str] = dataclasses.field(default_factory=collections.Counter)
    """Rows by reason: a fault, or else self_loop, zero_weight, repeated_header or where."""
    first_bad: BadRow | None = None
    text_id: str | None = None
    """An id that is not a plainly written integer, if a kept edge has one."""
    types: set[str] = dataclasses.field(default_factory=set)
    """The values in Gephi's Type column, in lower case."""
    currencies: set[str] = dataclasses.field(default_factory=set)
    """Those that stand beside the weights."""
    late_keys: set[str] = dataclasses.field(default_factory=set)
    """Keys of JSON that the first rows lack."""
    spans: Spans | None = None

    @property
    def rows_read(self) -> int:
        return self.kept + self.dropped.total()

    @property
    def bad(self) -> int:
        return sum(count for reason, count in self.dropped.items() if reason in FAULTS)

    def add(self, later: "Tally") -> None:
        self.kept += later.kept
        self.dropped += later.dropped
        self.first_bad = self.first_bad or later.first_bad
        self.text_id = self.text_id or later.text_id
        self.types |= later.types
        self.currencies |= later.currencies
        self.spans = later.spans.join(self.spans) if later.spans else self.spans

    def refuse_currencies(self) -> None:
        if len(self.currencies) > 1:
            raise InputError(
                f"The weights are in several currencies: {', '.join(sorted(self.currencies)[:10])}. Convert "
                "them to one, choose rows of one with --where, or ignore all weights with --weight none."
            )

    def refuse_bad_rows(self) -> None:
        if (row := self.first_bad) is None:
            return
        cause, advice = FAULTS[row.fault]
        is_rare = self.bad <= self.rows_read / 2  # or else what is left would be another graph
        raise InputError(
            f"{self.bad:,} of {self.rows_read:,} rows cannot be read. The first is in {row.place}: "
            f"{excerpt(row.text)}, where {cause}. {advice}"
            + ("; or set such rows aside with --bad-rows quarantine." if is_rare else ".")
        )
