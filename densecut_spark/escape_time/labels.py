"""The vertices whose set is given."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from densecut_spark.escape_time.goals import FREE


class Labels(NamedTuple):
    vertices: np.ndarray = np.zeros(0, np.int64)
    """Ascending."""
    sets: np.ndarray = np.zeros(0, np.int32)
    names: Sequence[str] = ()
    """Of the first parts."""
    unknown: int = 0
    """How many labelled ids are not in the graph."""
    an_unknown: Any = None

    def assignment(self, count: int, first: int = 0) -> np.ndarray:
        """The labels of so many consecutive vertices."""
        assignment = np.full(count, FREE, np.int32)
        within = slice(*self.vertices.searchsorted([first, first + count]))
        assignment[self.vertices[within] - first] = self.sets[within]
        return assignment
