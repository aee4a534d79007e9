"""What is known of each vertex before anything is learnt: its flags, its finest community and its shape."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from densecut_spark.leads.groups import Tree
from densecut_spark.levels.passes import Arrays

UNSCORED, UNKNOWN, UNFLAGGED, CASE = -2, -1, 0, 1
"""A vertex's flag. One that is not scored still passes nearness on."""
MANY_VERTICES = 1 << 21


def folds_for(vertices: int) -> int:
    """More folds hide fewer cases from each vertex. But each takes four bytes a vertex, in every pass."""
    return 16 if vertices < MANY_VERTICES else 8


class Facts(NamedTuple):
    dice: np.ndarray
    """A hash of each vertex's id. It decides the vertex's fold, and whether it is in the sample."""
    leaves: np.ndarray
    """Each vertex's finest community in the tree."""
    shapes: np.ndarray
    """A row for each vertex, from `shapes_of`."""
    flags: np.ndarray
    """A row for each flag, and a column for each vertex."""
    tree: Tree

    @classmethod
    def of(cls, arrays: Arrays) -> "Facts":
        """From a state, whose arrays are flat."""
        dice, leaves, shapes, flags, *tree = arrays
        return cls(dice, leaves, shapes.reshape(len(dice), -1), flags.reshape(-1, len(dice)), Tree(*tree))

    @property
    def folds(self) -> int:
        return folds_for(len(self.dice))

    def fold_of(self, vertices: np.ndarray) -> np.ndarray:
        return self.dice[vertices] % self.folds

    def degree_shares(self, vertices: np.ndarray) -> np.ndarray:
        """Their degrees over the graph's volume."""
        return np.exp(self.shapes[vertices, 0].astype(np.float64))


def shapes_of(columns: Mapping[str, np.ndarray], volume: float) -> np.ndarray:
    """Logs and shares, from the columns of steps/leads/profiles.py. They are free of the weights' unit."""
    degree, edges, size = columns["degree"], columns["edges"], columns["community_size"]
    weights = [degree, columns["neighbour_degree"], columns["community_volume"] / size, degree / edges]
    others = [np.log(size), columns["community_conductance"], columns["strength"], columns["is_source"]]
    for way in ("out", "in") if "out_edges" in columns else ():
        count = columns[f"{way}_edges"]
        weights.append(np.divide(columns[f"{way}_degree"], count, out=degree / edges, where=count > 0))
        others.append(np.log1p(count))
    logs = [np.log((each / volume).clip(1e-30)) for each in weights]
    return np.column_stack(logs + others).astype(np.float32)
