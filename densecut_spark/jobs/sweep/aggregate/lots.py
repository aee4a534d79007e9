"""The outermost findings of a nested result, dealt into *lots*: one task looks inside those of each."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.local.batch import RUN
from densecut_spark.merging.lists import take_rows
from densecut_spark.methods import BLOCKS
from densecut_spark.methods.runner import Finished
from densecut_spark.nesting.families import DROPPED, Family, arrange, families
from densecut_spark.tables import ragged, scatter

LOT_EDGES, SMALLEST_LOT = 4 << 20, 100_000
"""Edge ends within the findings of a lot: about a minute's work, and the least that is worth a task."""
LOTS_PER_CORE = 4


def deal(findings: pa.Table, edge_ends: int, cores: int) -> Iterator[pa.Table]:
    """From chosen candidates of any shapes, in a graph of so many edge ends. The largest families come first.

    A lot has their rows, with what `arrange` says in the columns `head`, a key, and `taken`.
    One task holds all these findings, at about 100 bytes a member, which sets the limit of `auto`.
    """
    found = _as_found(findings)
    heads, taken = arrange(found)
    work = found.runs["held_share"] * edge_ends * (heads == np.arange(len(heads)))
    order, lots = np.argsort(-work, kind="stable"), np.zeros(len(heads), np.int64)
    size = np.clip(work.sum() / (LOTS_PER_CORE * cores), SMALLEST_LOT, LOT_EDGES)
    lots[order] = (np.cumsum(work[order]) - work[order]) // size
    findings = findings.append_column("head", [found.runs["key"][heads]])
    findings = findings.append_column(
        "taken", pa.LargeListArray.from_arrays(found.offsets, taken.astype(np.uint32))
    )
    alive = np.flatnonzero(heads != DROPPED)
    return (lot for _, lot in scatter(take_rows(findings, alive), lots[heads[alive]], take_rows))


def families_in(lot: pa.Table) -> Iterator[Family]:
    heads = pc.index_in(lot["head"], lot["key"]).to_numpy()
    return (family for _, family in families(_as_found(lot), heads, ragged(lot["taken"])[1]))


def _as_found(findings: pa.Table) -> Finished:
    """With the fields that nesting reads."""
    runs, (offsets, tokens) = np.zeros(len(findings), RUN), ragged(findings["tokens"])
    for name in ("key", "right_size", "density", "evidence", "held_share", "observed", "astray"):
        runs[name] = findings[name].fill_null(0).to_numpy()
    runs["size"] = np.diff(offsets)
    runs["values"] = runs["size"] - findings["size"].to_numpy()  # the table counts only the ids
    runs["is_block"] = pc.is_in(findings["method"].cast(pa.string()), pa.array(list(BLOCKS)))
    runs["first_token"], unread = offsets[:-1], np.zeros(len(tokens), np.float32)
    return Finished(runs, tokens, unread, unread)
