"""The rules that make a row an edge, a dropped row or a bad one, whatever it was read from.

A reader turns its cells into ids and weights, and names the flaws that only the cells show. All else is
decided here.
"""

import dataclasses
import functools
from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.inputs.columns.faults import FAULTS, MAX_ID_BYTES, UNSPLIT, Tally
from densecut_spark.inputs.columns.sides import Spans
from densecut_spark.inputs.text.numbers import plain_integers

Masks = dict[str, pa.Array]
"""By reason, whether it holds for each row."""

NO_EDGES = ("self_loop", "zero_weight")
"""Such a row is sound, and its ids are vertices."""
REASONS = list(dict.fromkeys([*UNSPLIT, "repeated_header", *FAULTS, *NO_EDGES]))
"""Why a row is not kept. If several hold, the first counts."""


class Rules(NamedTuple):
    signed: bool = False
    two_mode: bool = False


@dataclasses.dataclass(frozen=True)
class Verdicts:
    edges: pa.Table
    """Of every row: `src` and `dst`, both int64 or both string, and a double `weight` if there is one."""
    masks: Masks
    """Only the reasons that some row has. No row has two."""

    def are_bad(self) -> pa.Array:
        """Whether each row has a fault."""
        faults = (mask for reason, mask in self.masks.items() if reason in FAULTS)
        return functools.reduce(pc.or_, faults, pa.repeat(False, len(self.edges)))

    def reasons(self) -> pa.Array:
        """Each row's, or null if it is kept."""
        reasons = pa.nulls(len(self.edges), pa.string())
        for reason, mask in self.masks.items():
            reasons = pc.if_else(mask, reason, reasons)
        return reasons

    def faults(self) -> Iterator[tuple[int, str]]:
        """The number and the fault of each bad row, in order."""
        if len(rows := pc.indices_nonzero(self.are_bad())):
            for row, fault in zip(rows, self.reasons().take(rows), strict=True):
                yield row.as_py(), fault.as_py()

    def kept(self) -> pa.Table:
        if not self.masks:
            return self.edges
        return self.edges.filter(pc.invert(functools.reduce(pc.or_, self.masks.values())))

    def named(self) -> list[pa.Table]:
        """The ends of the rows that are NO_EDGES."""
        ends = self.edges.select(["src", "dst"])
        return [ends.filter(self.masks[reason]) for reason in NO_EDGES if reason in self.masks]

    def count(self, tally: Tally) -> pa.Table:
        """Add the rows to the tally. Give the kept ones, with integer ids if all are plainly written so."""
        edges = _narrowed(self.kept())
        tally.dropped.update({reason: mask.true_count for reason, mask in self.masks.items()})
        tally.kept += len(edges)
        if edges["src"].type != pa.int64():
            tally.text_id = tally.text_id or _first_text_id(edges)
        elif len(edges):
            tally.spans = Spans.of(edges).join(tally.spans)
        return edges


def judge(src: pa.Array, dst: pa.Array, weights: pa.Array | None, rules: Rules, flaws: Masks) -> Verdicts:
    """`flaws` are what the reader found. They say why an id is null, or a weight that is no `bad_weight`."""
    edges, tests = {"src": src, "dst": dst}, dict(flaws)
    if src.type == pa.string():
        lengths = [pc.binary_length(ids) for ids in (src, dst)]
        is_empty = pc.equal(pc.min_element_wise(*lengths), 0)
        tests["missing_id"] = pc.or_kleene(is_empty, flaws.get("missing_id", False))
        tests["long_id"] = pc.greater(pc.max_element_wise(*lengths), MAX_ID_BYTES)
    if not rules.two_mode:
        tests["self_loop"] = pc.equal(src, dst)
    if weights is not None:
        edges["weight"] = weights
        tests["bad_weight"] = pc.invert(pc.is_finite(weights)).fill_null(True)
        tests["zero_weight"] = pc.equal(weights, 0)
        if not rules.signed:
            tests["negative_weight"] = pc.less(weights, 0)

    masks: Masks = {}
    for reason in sorted(tests, key=REASONS.index):
        if tests[reason].true_count:
            mask = functools.reduce(pc.and_not, masks.values(), tests[reason].fill_null(False))
            if mask.true_count:
                masks[reason] = mask
    return Verdicts(pa.table(edges), masks)


def as_integers(src: pa.Array, dst: pa.Array) -> tuple[pa.Array, pa.Array] | None:
    """Both ends as int64, if all their ids are plainly written integers."""
    if src.type == pa.int64():
        return src, dst
    if (first := plain_integers(src)) is None or (second := plain_integers(dst)) is None:
        return None
    return first, second


def _narrowed(edges: pa.Table) -> pa.Table:
    ends = as_integers(edges["src"].combine_chunks(), edges["dst"].combine_chunks())
    return edges.set_column(0, "src", ends[0]).set_column(1, "dst", ends[1]) if ends else edges


def _first_text_id(edges: pa.Table) -> str:
    """Halve the ids until one is left that is no plain integer."""
    ids = pa.chunked_array(edges["src"].chunks + edges["dst"].chunks).combine_chunks()
    while len(ids) > 1:
        half = len(ids) // 2
        ids = ids[:half] if plain_integers(ids[:half]) is None else ids[half:]
    return str(ids[0].as_py())
