"""Blocks of text become ids and weights, and are judged with the flaws that only text can have."""

from collections.abc import Iterator, Set
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.inputs.columns.judge import Masks, Verdicts, as_integers, judge
from densecut_spark.inputs.columns.plan import Plan
from densecut_spark.inputs.sources.lines import subdivide
from densecut_spark.inputs.text import arrow_reader, numbers, vocabulary
from densecut_spark.inputs.text.cells import BLANK, ITEM, split
from densecut_spark.inputs.text.layout import JSON, Row
from densecut_spark.inputs.text.spread import Entries
from densecut_spark.inputs.text.tokens import unbracketed

SMALL_BLOCK_BYTES = 32 << 10

_TOTAL = f"(?i:{'|'.join(vocabulary.TOTALS)}):?"
_LIST, _THOUSANDS = r"\d+([,;| ]+\d+)+", r"\d+([, ]\d{3})+"
_CONTROL = r"[\x00-\x08\x0a-\x1f]"
ROUNDED = r"\d[.,]\d{1,5}E\+[1-9]\d"
"""Excel's short form of a long number."""


class Judged(NamedTuple):
    verdicts: Verdicts
    columns: dict[int, pa.Array]
    """The cells, by the number of their column."""
    rows: list[Row] | None = None
    """There whenever a row has a fault."""
    currencies: Set[str] = frozenset()


def judge_block(block: bytes, first_line: int, plan: Plan, wanted: list[int]) -> Iterator[Judged]:
    """A clean block is read at once. In any other, only the stretches with a flaw are read row by row."""
    if judged := _at_once(block, plan, wanted):
        yield judged
        return
    for stretch in subdivide(block, SMALL_BLOCK_BYTES):
        yield _at_once(stretch, plan, wanted) or _row_by_row(stretch, first_line, plan, wanted)
        first_line += stretch.count(b"\n")


def judge_entries(entries: Entries, block: bytes, first_line: int, plan: Plan) -> Iterator[Judged]:
    """The edges of lines that hold many. A bad one is shown by itself, since its line may be long."""
    if entries.broken:
        lines, blank = block.decode().split("\n"), [""] * plan.layout.width
        rows = [Row(first_line + at, lines[at], blank, fault) for at, fault in sorted(entries.broken.items())]
        yield _judge_rows(rows, plan, list(range(plan.layout.width)))
    judged = _judge(dict(enumerate(entries.columns)), plan, {})
    if judged.verdicts.are_bad().true_count:
        shown = (pc.utf8_slice_codeunits(column.cast(pa.string()), 0, 200) for column in entries.columns)
        texts = pc.binary_join_element_wise(*shown, " ").to_pylist()
        places = zip((entries.lines + first_line).tolist(), texts, strict=True)
        judged = judged._replace(rows=[Row(line, text, []) for line, text in places])
    yield judged


def _at_once(block: bytes, plan: Plan, wanted: list[int]) -> Judged | None:
    if plan.list_mark or (columns := arrow_reader.read_columns(block, plan.layout, wanted)) is None:
        return None
    judged = _judge(columns, plan, {})
    return None if judged.verdicts.are_bad().true_count else judged


def _row_by_row(block: bytes, first_line: int, plan: Plan, wanted: list[int]) -> Judged:
    rows = plan.layout.rows(block, first_line)
    return _judge_rows([each for row in rows for each in _one_per_target(row, plan)], plan, wanted)


def _one_per_target(row: Row, plan: Plan) -> list[Row]:
    if not plan.list_mark or row.fault:
        return [row]
    at = plan.roles.dst
    listed = row.cells[at]
    items = listed.split(ITEM) if plan.list_mark == ITEM else split(unbracketed(listed), plan.list_mark)
    if items is None:
        return [row._replace(fault="open_quote")]
    return [row._replace(cells=[*row.cells[:at], item, *row.cells[at + 1 :]]) for item in items if item]


def _judge_rows(rows: list[Row], plan: Plan, wanted: list[int]) -> Judged:
    columns = {column: pa.array([row.cells[column] for row in rows], pa.string()) for column in wanted}
    faults = {
        fault: pa.array([row.fault == fault for row in rows])
        for fault in {row.fault for row in rows}
        if fault
    }
    return _judge(columns, plan, faults)._replace(rows=rows)


def _judge(columns: dict[int, pa.Array], plan: Plan, flaws: Masks) -> Judged:
    roles, weights, currencies = plan.roles, None, set[str]()
    if ends := as_integers(columns[roles.src], columns[roles.dst]):
        src, dst = ends
    else:
        src, dst = (_trimmed(columns[end], plan) for end in (roles.src, roles.dst))
        flaws |= _flaws_of_ids(src, dst, plan)
    if roles.weight is not None:
        amounts, currencies = numbers.split_currencies(pc.utf8_trim(columns[roles.weight], BLANK))
        weights = numbers.parse_all(amounts, plan.decimal)
        if weights.null_count:
            is_marked = pc.match_substring_regex(amounts, r"^[\d.]*\d[.,]\d+$")
            flaws["missing_weight"] = pc.equal(amounts, "")
            flaws["unclear_weight"] = pc.and_(weights.is_null(), is_marked)
    return Judged(judge(src, dst, weights, plan.rules, flaws), columns, currencies=currencies)


def _flaws_of_ids(src: pa.Array, dst: pa.Array, plan: Plan) -> Masks:
    flaws = {
        "control_id": pc.or_(matching(src, _CONTROL), matching(dst, _CONTROL)),
        "rounded_id": pc.or_(matching(src, ROUNDED, whole=True), matching(dst, ROUNDED, whole=True)),
    }
    if (header := plan.layout.names) and plan.layout.delimiter != JSON:
        is_name = pc.equal(src, header[plan.roles.src]), pc.equal(dst, header[plan.roles.dst])
        flaws["repeated_header"] = pc.and_(*is_name)
    return flaws if plan.as_they_are else flaws | _rows_that_are_no_edges(src, dst, plan)


def _rows_that_are_no_edges(src: pa.Array, dst: pa.Array, plan: Plan) -> Masks:
    """Total is a company too, so it takes a second sign: ids that are numbers, or All for a target."""
    is_total = matching(src, _TOTAL, whole=True)
    if not plan.has_integer_ids:
        is_all = matching(dst, r"(?i:all|-+|\*)", whole=True) if is_total.true_count else is_total
        return {"total_row": pc.and_(is_total, is_all)}
    is_list, is_grouped = (matching(dst, each, whole=True) for each in (_LIST, _THOUSANDS))
    return {"total_row": is_total, "list_id": pc.and_not(is_list, is_grouped)}


def matching(ids: pa.Array, pattern: str, whole: bool = False) -> pa.Array:
    """One search through all the bytes usually shows that no single id need be searched."""
    text = ids.buffers()[2]
    if text is None or not arrow_reader.matches(text.to_pybytes(), pattern):
        return pa.repeat(False, len(ids))
    return pc.match_substring_regex(ids, f"^{pattern}$" if whole else pattern)


def _trimmed(texts: pa.Array, plan: Plan) -> pa.Array:
    return texts if plan.layout.delimiter == JSON else pc.utf8_trim(texts, BLANK)
