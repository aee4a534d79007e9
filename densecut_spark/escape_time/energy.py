"""The relaxed exit time of each of several sets, and its gradient (the paper's lemma 2.2)."""

from typing import NamedTuple

import numpy as np

from densecut_spark.escape_time.solve import System, solve
from densecut_spark.escape_time.walk import IN, OUT, Walk

TOLERANCE = 1e-6


class Relaxation(NamedTuple):
    """Where walks start, and the rates at which they end: in mean degrees, so units change nothing."""

    price: float
    """Outside the set: 1 / ε."""
    leak: float
    """Everywhere. It keeps the exit time of a set with no way out finite."""
    origins: np.ndarray | float = 1.0
    """How many walks start at each vertex, for each set."""


class Fields(NamedTuple):
    """The solution for some sets, with a column for each."""

    values: np.ndarray
    """u, the time until a walk from each vertex ends, on top of v, the visits to it over its degree."""
    totals: np.ndarray
    """The sum of u over the origins."""
    origins: np.ndarray | float
    members: np.ndarray
    stiffness: np.ndarray
    """The diagonal of the system at each vertex while it is in a set."""
    penalty: float
    """What that gains while it is outside."""
    converged: bool

    @property
    def gradient(self) -> np.ndarray:
        """Of each total, by each vertex's membership of the set."""
        return self.penalty * self.values[0] * self.values[1]

    def differences(self, gradient: np.ndarray) -> np.ndarray:
        """From a gradient, about what is gained with a vertex in each set, against without.

        The gradient counts a vertex's own penalty against it, so it tends to keep every vertex where it is.
        This is Sherman and Morrison's formula, with 1 / the diagonal for the diagonal of the inverse.
        """
        ratio = 1 + self.penalty / self.stiffness
        return gradient * np.where(self.members, 1 / ratio, ratio)


def relax(walk: Walk, members: np.ndarray, relaxation: Relaxation, guess: Fields | None = None) -> Fields:
    """Solve (L + X) u = d and its adjoint with the origins, where X = leak + price * (1 - members).

    A sink is given one edge, of the mean degree, that leaves the graph.
    """
    degrees = np.where(walk.degrees > 0, walk.degrees, walk.mean_degree)[:, None]
    penalty = relaxation.price * walk.mean_degree
    stiffness = degrees + relaxation.leak * walk.mean_degree
    diagonal = stiffness + penalty * (1.0 - members)
    right = np.stack([np.broadcast_to(side, members.shape) for side in (degrees, relaxation.origins)])

    def coupling(values: np.ndarray) -> np.ndarray:
        return np.stack([walk.product(OUT, values[0]), walk.product(IN, values[1])])

    system = System(diagonal, coupling, right, not walk.directed)
    values, residual, converged = solve(system, guess.values if guess else None, TOLERANCE)
    # The adjoint turns the residual into the error of the sum, which leaves one of the second order.
    totals = (relaxation.origins * values[0] + values[1] * residual[0]).sum(axis=0)
    return Fields(values, totals, relaxation.origins, members, stiffness, penalty, converged)


def by_chance(walk: Walk, fields: Fields) -> Fields:
    """The solution for the same sets if each step went to a random vertex, drawn by in-degree.

    The coupling then has rank one, so there is nothing to solve. The walk must have no sink.
    """
    diagonal = fields.stiffness + fields.penalty * (1.0 - fields.members)
    arrivals = (walk.in_degrees / walk.in_degrees.sum())[:, None]
    survival = walk.degrees[:, None] / diagonal
    times = survival / (1 - (arrivals * survival).sum(axis=0))
    totals = (fields.origins * times).sum(axis=0)
    visits = (fields.origins + arrivals * totals) / diagonal
    return fields._replace(values=np.stack([times, visits]), totals=totals)
