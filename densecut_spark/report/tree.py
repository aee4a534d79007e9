"""The part of `hierarchy` that a report shows: the largest communities, and those near a finding."""

import dataclasses
import heapq
import itertools
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from densecut_spark.results.manifest import CommunitiesManifest, Row
from densecut_spark.results.tables import HIERARCHY, cluster_keys
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import parts_of, scan_part

MAX_ROWS = 1 << 20
"""The levels are read from the top, as far as they have no more communities than this."""
OPENED, LISTED = 400, 12
"""So many communities list their children, and each at most so many, beside those that lead to a finding."""
_BATCH = 1 << 13
_TOP = 0
"""The key of the whole graph."""


@dataclasses.dataclass
class Branch:
    """A set that is a community at several levels is one branch, with the row of the first."""

    row: Row
    children: "list[Branch]" = dataclasses.field(default_factory=list)
    more: int = 0
    """The children that are not listed."""

    @property
    def descendants(self) -> list[str]:
        """The ids of all that are listed below it, a generation at a time."""
        branches = list(self.children)
        for branch in branches:
            branches += branch.children
        return [branch.row["cluster_id"] for branch in branches]


def read_tree(folder: Location, manifest: CommunitiesManifest) -> Branch | None:
    """None if there is nothing but one level."""
    if len(manifest.levels) < 2:
        return None
    counts = itertools.accumulate(level["communities"] for level in manifest.levels)
    if not (depth := sum(count <= MAX_ROWS for count in counts)):
        return Branch({})
    rows = pa.concat_tables(_upper_rows(folder / HIERARCHY, depth))
    keys, parents = (
        cluster_keys(rows["cluster_id"]),
        cluster_keys(rows["parent_id"].fill_null(f"{_TOP:016x}")),
    )
    order = np.lexsort((keys, -rows["size"].to_numpy(), parents))
    order = order[(keys != parents)[order]]
    rows, keys, parents = rows.combine_chunks(), keys[order], parents[order]
    is_wanted = found = np.isin(
        keys, cluster_keys(pa.array([row["cluster_id"] for row in manifest.top], pa.string()))
    )
    while found.any():
        found = np.isin(keys, parents[found])
        is_wanted = is_wanted | found

    top, opened = Branch({}), 0
    waiting = [(False, 0, np.uint64(_TOP), top)]
    while waiting:
        is_extra, _, key, branch = heapq.heappop(waiting)
        places = np.arange(parents.searchsorted(key), parents.searchsorted(key, "right"))
        if not len(places):
            continue
        opened += is_extra
        listed = places[
            is_wanted[places] | (np.arange(len(places)) < LISTED * (opened <= OPENED or not is_extra))
        ]
        branch.children = list(map(Branch, rows.take(order[listed]).to_pylist()))
        branch.more = len(places) - len(listed)
        for place, child in zip(listed, branch.children, strict=True):
            heapq.heappush(waiting, (not is_wanted[place], -child.row["size"], keys[place], child))
    return top


def _upper_rows(table: Location, depth: int) -> Iterator[pa.Table]:
    """Each part is in the order of the levels."""
    for file in parts_of(table):
        for batch in scan_part(file, ["level", "cluster_id", "parent_id", "size", "evidence"], _BATCH):
            yield (upper := batch.filter(batch["level"].to_numpy() < depth))
            if len(upper) < len(batch):
                break
