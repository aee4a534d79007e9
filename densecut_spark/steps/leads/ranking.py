"""Blocks score their vertices, and send them to *bands*: ranges of the score, which each write a part.

A band is also told how many unflagged vertices each block sent to the bands above, and counts on from there.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from densecut_spark.leads.facts import CASE, UNKNOWN, UNSCORED, Facts
from densecut_spark.leads.groups import NO_GROUP
from densecut_spark.leads.regression import DECIMALS
from densecut_spark.leads.scoring import Learnt, Scorer
from densecut_spark.levels.passes import Arrays
from densecut_spark.results.tables import LEADS, cluster_ids, coded
from densecut_spark.runtime.exchange import Inbox, Letter, note, to_boxes
from densecut_spark.runtime.shared_arrays import SharedArrays
from densecut_spark.steps.joined import Blocks
from densecut_spark.steps.tables.writer import TableWriter
from densecut_spark.store.format import BOTH
from densecut_spark.store.graph import Store
from densecut_spark.store.rows import read_rows

BAND_ROWS = 1 << 20
MARKS = 100
"""For each band, so many vertices are scored beforehand, to find where the bands part."""
TOP = 10
"""The manifest has so many leads of each flag, with their reasons."""
FOLLOWED, READ_ENTRIES = 1000, 1 << 22
"""To count the cases two steps from a lead, at most so many neighbours and edges are read."""


def learn(facts: Arrays, channels: np.ndarray, bands: int) -> tuple[Arrays, list[dict[str, Any]]]:
    """A state that has, for each flag, a Learnt and the cuts between its bands. Also each flag's check."""
    arrays, checks = list[np.ndarray](), []
    for number in range(len((known := Facts.of(facts)).flags)):
        scorer = Scorer(known, channels, number)
        (learnt, check), scored = scorer.learn(), np.flatnonzero(scorer.flags != UNSCORED)
        marks = scored[:: max(len(scored) // (MARKS * bands), 1)]
        orders = np.sort(_orders(scorer.score(learnt, marks)["score"], marks))
        arrays += [*learnt, orders[np.arange(1, bands) * len(marks) // bands] if len(marks) else orders]
        checks.append(check | {"scored": len(scored)})
    return tuple(arrays), checks


def _orders(scores: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """They rise as the score falls. Equal scores are in the order of the ids, so any number can be parted."""
    return (-scores * 10**DECIMALS).round().clip(-(2**31), 2**31 - 1).astype(np.int64) << 32 | vertices


@dataclasses.dataclass(frozen=True)
class Ranking:
    """The tasks for some flags. Box b is band b % bands of flag b // bands."""

    blocks: Blocks
    tables: TableWriter
    names: list[str]
    bands: int
    first_part: int
    facts: SharedArrays
    nearness: SharedArrays
    learnt: SharedArrays

    def score(self, block: int) -> Iterator[Letter]:
        facts, channels, state = Facts.of(self.facts.read()), self.nearness.read()[0], self.learnt.read()
        span, ids, width = self.blocks.span(block), self.blocks.ids(block), len(state) // len(self.names)
        for number, flags in enumerate(facts.flags):
            *learnt, cuts = state[number * width :][:width]
            vertices = span.start + (places := np.flatnonzero(flags[span] != UNSCORED))
            columns = Scorer(facts, channels, number).score(Learnt(*learnt), vertices)
            columns |= {"order": _orders(columns["score"], vertices), "flag": flags[vertices]}
            bands, first = cuts.searchsorted(columns["order"], "right"), number * self.bands
            yield from to_boxes("rows", pa.table(columns | {"vertex": ids.take(places)}), first + bands)
            counts = np.bincount(bands[columns["flag"] != CASE], minlength=self.bands)
            above = pa.table({"count": counts.cumsum() - counts})
            yield from to_boxes("above", above, first + np.arange(self.bands))

    def write(self, box: int, inbox: Inbox) -> Iterator[Letter]:
        if "rows" not in inbox:
            return
        rows, number, facts = (
            inbox.pop("rows").sort_by("order"),
            box // self.bands,
            Facts.of(self.facts.read()),
        )
        flags, groups = rows["flag"].to_numpy(), rows["group"].to_numpy()
        ranks = inbox["above"]["count"].to_numpy().sum() + np.cumsum(flags != CASE)
        keys, codes = np.unique(facts.tree.keys[groups], return_inverse=True)
        columns = dict(zip(rows.column_names, rows.columns, strict=True)) | {
            "attribute": coded(np.zeros(len(rows)), [self.names[number]]),
            "flagged": pa.array(flags == CASE, mask=flags == UNKNOWN),
            "rank": pa.array(ranks, mask=flags == CASE),
            "cluster_id": coded(np.where(groups == NO_GROUP, -1, codes), cluster_ids(keys)),
            "level": pa.array(facts.tree.starts.searchsorted(groups, "right") - 1, mask=groups == NO_GROUP),
        }
        written = self.tables.write(LEADS, self.first_part + box, columns)
        for place in np.flatnonzero((ranks <= TOP) & (flags != CASE)).tolist():
            near = _cases_near(self.blocks.store, facts.flags[number], rows["order"][place].as_py() % 2**32)
            yield note("lead", written[place : place + 1].to_pylist()[0] | near)


def _cases_near(store: Store, flags: np.ndarray, vertex: int) -> dict[str, Any]:
    """Those at one step, those at two, and whether every edge that far was read."""
    plane = store.plane(BOTH)
    first = read_rows(store, plane, np.array([vertex]), READ_ENTRIES).neighbours
    if not len(first):
        return {"one_step": 0, "two_steps": 0, "counted_all": False}
    second = read_rows(store, plane, first[:FOLLOWED], READ_ENTRIES)
    return {
        "one_step": int((flags[first] == CASE).sum()),
        "two_steps": len(np.setdiff1d(second.neighbours[flags[second.neighbours] == CASE], first)),
        "counted_all": len(np.unique(second.owners)) == len(first),
    }
