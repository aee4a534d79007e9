"""Blocks of text become typed edges, each with the reason to drop it if there is one."""

from collections.abc import Iterator, Set
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.inputs.columns.faults import FAULTS, MAX_ID_BYTES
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


class Judged(NamedTuple):
    edges: pa.Table
    """`src` and `dst`, both int64 or both string, and a double `weight` if there is one."""
    reasons: dict[str, pa.Array]
    """A mask of the rows for each reason that applies. No row is in two."""
    columns: dict[int, pa.Array]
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
    if judged.reasons.keys() & FAULTS.keys():
        shown = (pc.utf8_slice_codeunits(column.cast(pa.string()), 0, 200) for column in entries.columns)
        texts = pc.binary_join_element_wise(*shown, " ").to_pylist()
        places = zip((entries.lines + first_line).tolist(), texts, strict=True)
        judged = judged._replace(rows=[Row(line, text, []) for line, text in places])
    yield judged


def _at_once(block: bytes, plan: Plan, wanted: list[int]) -> Judged | None:
    if plan.list_mark or (columns := arrow_reader.read_columns(block, plan.layout, wanted)) is None:
        return None
    judged = _judge(columns, plan, {})
    return None if judged.reasons.keys() & FAULTS.keys() else judged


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


def _judge(columns: dict[int, pa.Array], plan: Plan, tests: dict[str, pa.Array]) -> Judged:
    """The first of the tests that a row meets is its reason."""
    roles, layout = plan.roles, plan.layout
    src, dst = _integers(columns[roles.src], columns[roles.dst])
    if src is None or dst is None:
        src, dst = (_trimmed(columns[end], plan) for end in (roles.src, roles.dst))
        if layout.names and layout.delimiter != JSON:
            tests["repeated_header"] = pc.and_(
                pc.equal(src, layout.names[roles.src]), pc.equal(dst, layout.names[roles.dst])
            )
        for fault, test in _ID_TESTS.items():
            tests[fault] = pc.or_(test(src), test(dst))
        if not plan.as_they_are:
            tests |= _rows_that_are_no_edges(src, dst, plan)
    edges, currencies = {"src": src, "dst": dst}, set[str]()
    if roles.weight is not None:
        amounts, currencies = numbers.split_currencies(pc.utf8_trim(columns[roles.weight], BLANK))
        edges["weight"] = _weights(amounts, plan, tests)
    if not plan.two_mode:
        tests["self_loop"] = pc.equal(src, dst)
    if roles.weight is not None:
        tests["zero_weight"] = pc.equal(edges["weight"], 0)

    reasons: dict[str, pa.Array] = {}
    for reason, mask in tests.items():
        if pc.any(mask).as_py():
            mask = mask.fill_null(False)
            for earlier in reasons.values():
                mask = pc.and_not(mask, earlier)
            if mask.true_count:
                reasons[reason] = mask
    return Judged(pa.table(edges), reasons, columns, currencies=currencies)


_ID_TESTS = {
    "missing_id": lambda ids: pc.equal(pc.binary_length(ids), 0),
    "long_id": lambda ids: pc.greater(pc.binary_length(ids), MAX_ID_BYTES),
    "control_id": lambda ids: _matching(ids, r"[\x00-\x08\x0a-\x1f]"),
    "rounded_id": lambda ids: _matching(ids, r"\d[.,]\d{1,5}E\+[1-9]\d", whole=True),  # Excel's short form
}


def _rows_that_are_no_edges(src: pa.Array, dst: pa.Array, plan: Plan) -> dict[str, pa.Array]:
    """Total is a company too, so it takes a second sign: ids that are numbers, or All for a target."""
    is_total = _matching(src, _TOTAL, whole=True)
    if not plan.has_integer_ids:
        is_all = _matching(dst, r"(?i:all|-+|\*)", whole=True) if is_total.true_count else is_total
        return {"total_row": pc.and_(is_total, is_all)}
    is_list, is_grouped = (_matching(dst, each, whole=True) for each in (_LIST, _THOUSANDS))
    return {"total_row": is_total, "list_id": pc.and_not(is_list, is_grouped)}


def _matching(ids: pa.Array, pattern: str, whole: bool = False) -> pa.Array:
    """One search through all the bytes usually shows that no single id need be searched."""
    text = ids.buffers()[2]
    if text is None or not arrow_reader.matches(text.to_pybytes(), pattern):
        return pa.repeat(False, len(ids))
    return pc.match_substring_regex(ids, f"^{pattern}$" if whole else pattern)


def _integers(src: pa.Array, dst: pa.Array) -> tuple[pa.Array | None, pa.Array | None]:
    if src.type == pa.int64():
        return src, dst
    first = numbers.plain_integers(src)
    return first, None if first is None else numbers.plain_integers(dst)


def _trimmed(texts: pa.Array, plan: Plan) -> pa.Array:
    return texts if plan.layout.delimiter == JSON else pc.utf8_trim(texts, BLANK)


def _weights(texts: pa.Array, plan: Plan, tests: dict[str, pa.Array]) -> pa.Array:
    weights = numbers.parse_all(texts, plan.decimal)
    if weights.null_count:
        tests["missing_weight"] = pc.equal(texts, "")
        tests["unclear_weight"] = pc.and_(
            weights.is_null(), pc.match_substring_regex(texts, r"^[\d.]*\d[.,]\d+$")
        )
    tests["bad_weight"] = pc.invert(pc.is_finite(weights)).fill_null(True)
    if not plan.signed:
        tests["negative_weight"] = pc.less(weights, 0)
    return weights


def narrowed(edges: pa.Table) -> pa.Table:
    """The same edges with integer ids, if all of them are plainly written integers."""
    if edges["src"].type == pa.int64():
        return edges
    src, dst = _integers(edges["src"].combine_chunks(), edges["dst"].combine_chunks())
    return edges if src is None or dst is None else edges.set_column(0, "src", src).set_column(1, "dst", dst)
