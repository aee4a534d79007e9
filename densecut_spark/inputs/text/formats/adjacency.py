"""Adjacency lists: a vertex and then its neighbours, as in `1 2 3`, `1: 2, 3` or `1<tab>[2, 3]`."""

import dataclasses
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow.compute as pc

from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.text import cells, names, values
from densecut_spark.inputs.text.cells import BLANK, CTRL_A, ITEM, SPACE
from densecut_spark.inputs.text.declared import Declared
from densecut_spark.inputs.text.delimiter import CANDIDATES, usual_width
from densecut_spark.inputs.text.header import Rows, find_header
from densecut_spark.inputs.text.layout import MAX_TITLE_ROWS, Ambiguous, Head, Layout, excerpt
from densecut_spark.inputs.text.numbers import is_integer
from densecut_spark.inputs.text.spread import Entries, Spread, named_as
from densecut_spark.inputs.text.tokens import Marks, Tokens, halves, unbracketed

_POINTERS = ("->", "=>", "→", ":")
"""Marks that say by themselves that what follows belongs to what came before."""
_NAME = re.compile(r"\.(adjlist|adjacency)(\.\w+)?$", re.IGNORECASE)
_WEIGHTED = re.compile(r"([^:,]+)([:,])-?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?")
_WRAPPED = re.compile(r'"(?:[^"]|"")*+"|[\[{(].*[]})],?')
_COPIED_BYTES = 64 << 20
_LONGEST_SEEN = 2000


@dataclasses.dataclass(frozen=True)
class Adjacency(Spread):
    counted: bool = False
    """Whether the number of neighbours comes before them."""
    weight_mark: str | None = None
    """As in `2:0.5`."""

    def entries(self, tokens: Tokens, rows_above: int) -> Iterator[Entries]:
        rows, places = tokens.places()
        is_neighbour, broken = places > self.counted, tokens.broken
        if self.counted:
            at = np.flatnonzero(places == 1)
            found = (tokens.counts[rows[at]] - 2).astype(str)
            wrong = rows[at][tokens.cells.take(at).to_numpy(False) != found]
            broken = broken | dict.fromkeys(tokens.lines[wrong].tolist(), "field_count")
            is_neighbour &= ~np.isin(rows, wrong)
        lone = named_as("src", tokens.cells.take(tokens.starts[:-1][tokens.counts == 1 + self.counted]))
        neighbours = np.flatnonzero(is_neighbour)
        step = max(1, _COPIED_BYTES // (pc.max(pc.binary_length(tokens.cells)).as_py() or 1))
        for start in range(0, max(1, len(neighbours)), step):  # a vertex's id is copied for each neighbour
            at = neighbours[start : start + step]
            columns = [tokens.cells.take(at - places[at]), tokens.cells.take(at)]
            if mark := self.weight_mark:
                ended = pc.binary_join_element_wise(columns.pop(), "", mark)
                parts = pc.split_pattern(ended, mark, max_splits=1)
                columns += [pc.list_element(parts, 0), pc.utf8_rtrim(pc.list_element(parts, 1), mark)]
            yield Entries(
                columns, tokens.lines[rows[at]], {} if start else broken, named=[] if start else [lone]
            )


def as_adjacency(head: Head, options: EdgeOptions) -> Layout | None:
    """None also for a table that has the lists in one of its named columns."""
    is_told = bool(options.format or _NAME.search(str(head.location)))
    table = head.rows()
    header = next(filter(head.recognise, table[:MAX_TITLE_ROWS]), None)
    if header and (not is_told or len(header) > 2):
        return None
    texts = [_shortened(text) for _, text in head.body]
    banner = next((at for at, line in enumerate(head.lines[:3]) if line.startswith("# GMT ")), None)
    found = _marks_around_lists(texts, options.separator, is_told)
    marks, is_sure = found or (Marks(options.separator or _flat_delimiter(texts)), banner is not None)
    rows = [_row(text, marks) for text in texts]
    if not (is_told or found or banner is not None or _is_ragged(table, rows, head, options)):
        return None
    if any(cell.startswith(("{}", "{'")) for row in rows for cell in row):
        return None  # NetworkX's attributes
    if not is_told and not is_sure:
        raise Ambiguous(
            f"A line of {head.location}, such as {excerpt(max(texts[:20], key=len))}, may list a vertex and "
            "its neighbours.",
            "Give --format adjacency, or --format edges if each line is one edge."
            + " If the first line holds the counts, give --format metis."
            * (not found and _may_be_counts(rows)),
        )

    has_header = _has_header(rows, head) if options.header is None else options.header
    skip = head.body[0][0] + 1 if has_header else 0 if banner is None else banner + 1
    whole = [row for row, (_, text) in zip(rows, head.body, strict=True) if len(text) <= _LONGEST_SEEN]
    rows, whole = rows[has_header:], whole[has_header:]
    is_counted = sum(len(row) > 2 for row in whole) > 2 and all(
        row[1:2] == [str(len(row) - 2)] for row in whole
    )
    sources, items = [row[0] for row in rows], [cell for row in rows for cell in row[1 + is_counted :]]
    adjacency = Adjacency(is_counted, _weight_mark(sources, items))
    declared = Declared("adjacency lists", weighted=bool(adjacency.weight_mark), positional=True)
    return dataclasses.replace(
        head.spread(adjacency, marks, skip, declared),
        notes=("the second number of a line is taken for its count of neighbours",) * is_counted,
        marked_rows="comment" if options.comment or values.are_integers(sources) else "doubt",
    )


def list_mark(sources: Sequence[str], rests: Sequence[str], is_told: bool = False) -> str | None:
    """What parts the items, if some of the rests are lists of such ids as the sources are."""
    for mark in (ITEM, ";", "|", ",", SPACE):
        if any(mark in source for source in sources) or not any(mark in rest for rest in rests):
            continue
        if (
            mark == ","
            and any(SPACE in rest for rest in rests)
            and _weight_mark(sources, " ".join(rests).split())
        ):
            continue  # as in `2,0.5 3,1.5`
        lists = [[item for item in cells.split(unbracketed(rest), mark) or () if item] for rest in rests]
        is_tight = mark != SPACE and not any(mark + SPACE in rest for rest in rests)
        if mark == ITEM or is_told or _are_lists(sources, [each for each in lists if each], mark, is_tight):
            return mark
    return None


def _are_lists(sources: Sequence[str], lists: Rows, mark: str, is_tight: bool) -> bool:
    """Items are numbered as vertices are, or are vertices, or follow a mark as no word of a name would."""
    items = [item for each in lists if len(each) > 1 for item in each]
    if weight_mark := _weight_mark(sources, items):
        items = [item.partition(weight_mark)[0] for item in items]
    vary = len({len(each) for each in (lists[1:] if len(lists) > 2 and len(lists[0]) == 1 else lists)}) > 1
    if not items or (mark == SPACE and not vary and not weight_mark):
        return False
    numbered = {values.form(source) for source in sources if re.search(r"\d", source)}
    known = {*sources, *(each[0] for each in lists if len(each) == 1)}
    return (
        all(values.form(item) in numbered for item in items)
        or sum(item in known for item in items) > (0.4 if is_tight else 0.7) * len(items)
        or (
            is_tight
            and (vary or values.shared(sources, items) > 0)
            and sum(len(each) > 1 for each in lists) > len(lists) / 4
        )
    )


def _shortened(text: str) -> str:
    """The start of a long line, with what closes it."""
    if len(text) <= _LONGEST_SEEN:
        return text
    start = re.sub(r"[\s,;|]+[^\s,;|]*$", "", text[:_LONGEST_SEEN])
    return start + "".join(re.findall(r"[]})]", text[-2:])) + '"' * (start.count('"') % 2)


def _marks_around_lists(texts: list[str], given: str | None, is_told: bool) -> tuple[Marks, bool] | None:
    """The marks if a line's list is set off from its vertex, and whether that leaves no doubt."""
    for outer in (given,) if given else (*_POINTERS, *CANDIDATES):
        if sum(outer in text for text in texts) < (0.5 if outer in _POINTERS else 0.1) * len(texts):
            continue
        sources, rests = zip(*(halves(text, outer) for text in texts), strict=True)
        written = [text.strip(" ").partition(outer)[2].strip(BLANK) for text in texts]
        if not _cuts_once(outer, sources, [text for text in written if not _WRAPPED.fullmatch(text)]):
            continue
        is_bracketed = any(written) and all(re.match(r'"?[\[{]|$', text) for text in written[1:] or written)
        is_pointed = outer in _POINTERS and (
            outer != ":" or not any(re.match(r"[^:]*:[^\s\[]", t) for t in texts)
        )
        if outer == ":" and not is_pointed and not (is_told or values.are_integers(sources)):
            continue
        inner = list_mark(sources, rests, is_told and outer != SPACE and (is_pointed or outer != ":"))
        if not inner and (is_bracketed or (is_pointed and (is_told or outer == ":"))):
            inner = "," if any("," in rest for rest in rests) else SPACE
            items = [item for rest in rests for item in cells.split(rest, inner) or () if item]
            is_like = values.are_integers([*sources, *items]) or values.shared(sources, items)
            inner = inner if is_told or (is_like and not any(inner in source for source in sources)) else None
        if inner:
            are_pairs = all(len(cells.split(rest, inner) or ()) == 2 for rest in rests)  # or else weights
            return Marks(inner, outer), is_bracketed or (is_pointed and not are_pairs)
    return None


def _cuts_once(outer: str, sources: Sequence[str], rests: list[str]) -> bool:
    """Whether the mark is the first of the line, and does not come again. A colon may, before a weight."""
    in_ids = ",;|" if outer in ("\t", CTRL_A) else ""
    if any(mark in source for source in sources for mark in CANDIDATES[:-1] if mark not in in_ids):
        return False
    again = [": "] if outer == ":" else [outer] if outer in _POINTERS else [outer, "\t"]
    return not any(mark in rest.replace(", ", ",") for rest in rests for mark in again)


def _flat_delimiter(texts: list[str]) -> str:
    """The first mark that is in at least half as many lines as any other."""
    lines = [re.sub(r'"[^"]*"', "", text).strip(" ") for text in texts]
    if not re.search(r"[^\d\s-]", "".join(lines)):
        return SPACE
    counts = {mark: sum(mark in line for line in lines) for mark in CANDIDATES}
    return next((mark for mark, count in counts.items() if count >= max(1, *counts.values()) / 2), SPACE)


def _row(text: str, marks: Marks) -> list[str]:
    first, rest = halves(text, marks.outer) if marks.outer else ("", text)
    return [cell for cell in (first, *(cells.split(rest, marks.inner) or ())) if cell] or [""]


def _is_ragged(table: Rows, rows: Rows, head: Head, options: EdgeOptions) -> bool:
    """Whether lines of many lengths hold one kind of value. A few odd lines are more likely damaged."""
    table = [row[: cells.filled(row)] for row in table or rows if any(row)]
    width, _ = usual_width(table)
    odd = [len(row) for row in table if len(row) != width]
    if len(odd) <= len(table) * (0.5 if options.bad_rows == "quarantine" else 0.25) or odd == [1]:
        return False
    start, is_header = find_header(table, width, head.recognise)
    if is_header and all(len(row) <= len(table[start]) for row in table):
        return False
    ids = [cell for row in rows[1:] or rows for cell in row if cell]
    is_weighted = _weight_mark([row[0] for row in rows], [cell for row in rows for cell in row[1:]])
    return bool(is_weighted) or values.are_integers(ids) or sum(map(values.is_number, ids)) < len(ids) / 5


def _may_be_counts(rows: Rows) -> bool:
    ids = [cell for row in rows for cell in row]
    return 2 <= len(rows[0]) <= 4 and values.are_integers(ids) and int(rows[0][0][:30]) >= len(rows) - 1


def _weight_mark(sources: Sequence[str], items: Sequence[str]) -> str | None:
    """The mark before a weight, if every item has one and then looks like a vertex. `item:7` does not."""
    found = [_WEIGHTED.fullmatch(item) for item in items]
    parts = [each for each in found if each]
    if not parts or len(parts) < len(found) or any(parts[0][2] in source for source in sources):
        return None
    ids = [each[1] for each in parts]
    is_like = values.shared(sources, ids) or all(re.search(r"\d", each) for each in ids) or len(set(ids)) > 10
    return parts[0][2] if is_like else None


def _has_header(rows: Rows, head: Head) -> bool:
    first, *below = rows
    ids = [cell for row in below for cell in row]
    if (
        (len(first) > 2 and not values.are_integers(ids))
        or values.shared(first, ids)
        or any(map(is_integer, first))
    ):
        return False
    is_named = len(first) > 1 and (head.recognise(first) or all(map(names.is_heading, first)))
    is_plain = not re.search(r"\d", "".join(first))
    if is_named or (is_plain and ids and all(re.search(r"\d", cell) for cell in ids)):
        return True
    if is_plain and len(first) == 2 and any(map(names.is_heading, first)):
        raise Ambiguous(
            f"The first line of {head.location}, {excerpt(head.body[0][1])}, may be a header or data.",
            "Give --header or --no-header.",
        )
    return False
