"""Whether a cluster that has no match is news: its members are measured in the graph of the other result.

Where groups overlap, a search lists one or another of them by luck. A cluster that was there to be found in
the other graph as well is `regrouped`, and neither `new` nor `gone`.
"""

import contextlib
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from densecut_spark.errors import InputError
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.methods.given import Given, GivenOptions
from densecut_spark.methods.outcomes import MIN_EVIDENCE
from densecut_spark.results.saved import SavedResult, store_for
from densecut_spark.steps.diff.boxes import Box, Tables
from densecut_spark.steps.diff.matching import GONE, NEW, REGROUPED
from densecut_spark.steps.diff.reading import ALL_SHAPES
from densecut_spark.store.graph import UNKNOWN, Store
from densecut_spark.store.inner import vertices_of_many
from densecut_spark.store.tokens import token_for
from densecut_spark.store.transport.fetch import Caching
from densecut_spark.tables import run_starts

GROWTH, FEW_BITS = 1.5, 10.0
"""A cluster has grown much if it has over so many times the other graph's evidence, and so many bits more."""


class Night(NamedTuple):
    """What one result lends to the comparison."""

    store: Store | None
    """None if it is lost."""
    min_evidence: float


def nights_of(old: SavedResult, new: SavedResult, new_store: Store | None) -> tuple[Night, Night]:
    """A job that is still writing the new result gives its store."""
    stores = [_store_of(old), new_store or _store_of(new)]
    if old.manifest.graph.fingerprint == new.manifest.graph.fingerprint:
        stores = [stores[1] or stores[0]] * 2
    before, now = (
        Night(store, result.manifest.settings.get("min_evidence", MIN_EVIDENCE))
        for store, result in zip(stores, (old, new), strict=True)
    )
    return before, now


def measure_unmatched(old: Night, new: Night, box: Box) -> Tables:
    """Fill in the evidence that such rows lack, and correct their kind. Mark those that stay `untold`."""
    rows = box["changes"].assign(untold=False)
    for kind, own, other, bar, store in (
        (NEW, "new_evidence", "old_evidence", new.min_evidence, old.store),
        (GONE, "old_evidence", "new_evidence", old.min_evidence, new.store),
    ):
        asked, bits = rows["kind"] == kind, None
        if store and asked.any():
            with contextlib.suppress(InputError):  # the store is damaged, or cannot hold such a shape
                bits = _evidence_in(store, box["members"].merge(rows.loc[asked, ["cluster"]]))
        if bits is None:
            rows["untold"] |= asked
            continue
        there = rows["cluster"].map(bits)
        rows[other] = rows[other].mask(asked, there)
        rows["kind"] = rows["kind"].mask((there >= bar) & ~(rows[own] > GROWTH * there + FEW_BITS), REGROUPED)
    return {"changes": rows}


def _store_of(result: SavedResult) -> Store | None:
    try:
        return store_for(result.manifest.graph, result.folder).cached(Caching.up_to(None))
    except InputError:
        return None


def _evidence_in(store: Store, members: pd.DataFrame) -> pd.Series:
    """By `cluster`, of the members that the store has. It is NaN or absent if they cannot form the shape."""
    places, names = pd.factorize(members["id"])
    ids = pa.array(map(store.typed_id, names.tolist()), store.wide_id_type)
    vertices, typed = np.full(len(ids), UNKNOWN), ids.drop_null()
    if len(typed):
        vertices[np.array(ids.is_valid())] = vertices_of_many(store, typed)
    members = members.assign(
        token=token_for(vertices[places], members["right"].to_numpy()),
        sided=members.groupby("cluster")["right"].transform("any"),
    )
    members = members[vertices[places] != UNKNOWN].sort_values(["cluster", "token"])
    bits: dict[int, float] = {}
    for (number, sided), alike in members.groupby(["shape", "sided"]):
        shape, clusters = ALL_SHAPES[number], alike["cluster"].to_numpy()
        given = Given(store, GivenOptions(shape=shape.name if shape.sided == sided else None), sided)
        bounds = np.append(run_starts(clusters), len(clusters))
        runs = given.measure(HoodCache(store, given.plane), bounds, alike["token"].to_numpy(copy=True)).runs
        bits |= zip(clusters[bounds[:-1]], np.where(runs["size"] > 0, runs["evidence"], np.nan), strict=True)
    return pd.Series(bits, dtype=float)
