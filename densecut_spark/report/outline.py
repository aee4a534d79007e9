"""Nested findings as a reader meets them: a section for each shape, and children under their parent."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.methods import SHAPES
from densecut_spark.results.manifest import Row

SUMMARY_ROWS, SUMMARY_CHILDREN = 24, 2
"""The lines of a summary's section, and the children that it shows of each finding."""
_IN_SUMMARY = (
    *("rank", "cluster_id", "method", "size", "left_size", "right_size", "cut", "volume", "observed"),
    *("expected", "evidence", "local_evidence", "best_seed", "depth", "children", "parent_rank"),
)


class Outline:
    """Of the table `findings`, or of some of its rows in order."""

    def __init__(self, findings: pa.Table) -> None:
        self._findings = findings
        self._parents = pc.index_in(findings["parent_id"], findings["cluster_id"]).fill_null(-1).to_numpy()
        self._by_parent = np.argsort(self._parents, kind="stable")
        self._bounds = self._parents[self._by_parent].searchsorted(np.arange(len(findings) + 1))
        # The first method that has a shape stands for it. Those with sides come first in SHAPES.
        shapes = list(SHAPES.values())
        methods = pc.index_in(findings["method"], pa.array(list(SHAPES))).to_numpy()
        self._shapes = np.array([shapes.index(shape) for shape in shapes])[methods]

    def sections(self, rows: int, children: int, levels: int) -> Iterator[Row]:
        """For each shape a `method` that finds it, counts of its `findings` and the `nested`, and `rows`.

        A finding in one of another shape heads a part of its own section, so no pair is buried in a
        community. Below each come its first children, so many levels down.
        """
        for shape in np.unique(self._shapes).tolist():
            own, is_nested = self._shapes == shape, self._parents >= 0
            heads = np.flatnonzero(own & ~(is_nested & own[self._parents]))[:rows].tolist()
            places = [each for head in heads for each in self._below(head, 0, children, levels)][:rows]
            counts = {"findings": int(own.sum()), "nested": int((own & is_nested).sum())}
            yield {"method": list(SHAPES)[shape], **counts, "rows": self._rows(places)}

    def _rows(self, places: list[tuple[int, int]]) -> list[Row]:
        listed = self._findings.take(np.array([place for place, _ in places], int)).to_pylist()
        for row, (place, depth) in zip(listed, places, strict=True):
            row["depth"], row["children"] = depth, len(self._children(place))
            parent = int(self._parents[place])
            row["parent_rank"] = self._findings["rank"][parent].as_py() if parent >= 0 else None
        return listed

    def _children(self, place: int) -> np.ndarray:
        return self._by_parent[self._bounds[place] : self._bounds[place + 1]]

    def _below(self, place: int, depth: int, children: int, levels: int) -> Iterator[tuple[int, int]]:
        yield place, depth
        own = self._children(place)
        for child in own[self._shapes[own] == self._shapes[place]][
            : children if depth < levels else 0
        ].tolist():
            yield from self._below(child, depth + 1, children, levels)


def sections_of(findings: pa.Table) -> list[Row]:
    """For the manifest: what the summary shows."""
    return [
        section | {"rows": [{name: row[name] for name in _IN_SUMMARY} for row in section["rows"]]}
        for section in Outline(findings).sections(SUMMARY_ROWS, SUMMARY_CHILDREN, 1)
    ]
