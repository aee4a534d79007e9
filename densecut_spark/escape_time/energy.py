"""The relaxed exit time of each of several sets, and its gradient (the paper's lemma 2.2)."""

from typing import NamedTuple

import numpy as np

from densecut_spark.escape_time.solve import System, solve
from densecut_spark.escape_time.walk import IN, OUT, Walk

TOLERANCE = 1e-6


class Relaxation(NamedTuple):
    """The rates at which walks end, in mean degrees: so the unit of weight changes nothing."""

    price: float
    """Outside the set: 1 / ε."""
    leak: float
    """Everywhere. It keeps the exit time of a set with no way out finite."""


class Fields(NamedTuple):
    """The solution for some sets, with a column for each."""

    values: np.ndarray
    """u, the time until a walk from each vertex ends, on top of v, the visits to it over its degree."""
    totals: np.ndarray
    """The sum of u."""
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

    @property
    def differences(self) -> np.ndarray:
        """About what each total is with a vertex in the set, less what it is without.

        The gradient counts a vertex's own penalty against it, so it tends to keep every vertex where it is.
        This is Sherman and Morrison's formula, with 1 / the diagonal for the diagonal of the inverse.
        """
        ratio = 1 + self.penalty / self.stiffness
        return self.gradient * np.where(self.members, 1 / ratio, ratio)


def relax(walk: Walk, members: np.ndarray, relaxation: Relaxation, guess: Fields | None = None) -> Fields:
    """Solve (L + X) u = d and its adjoint with ones, where X = leak + price * (1 - members).

    A sink is given one edge, of the mean degree, that leaves the graph.
    """
    degrees = np.where(walk.degrees > 0, walk.degrees, walk.mean_degree)[:, None]
    penalty = relaxation.price * walk.mean_degree
    stiffness = degrees + relaxation.leak * walk.mean_degree
    diagonal = stiffness + penalty * (1.0 - members)
    right = np.broadcast_to(np.stack([degrees, np.ones_like(degrees)]), (2, *members.shape))

    def coupling(values: np.ndarray) -> np.ndarray:
        return np.stack(walk.products((OUT, values[0]), (IN, values[1])))

    system = System(diagonal, coupling, right, not walk.directed)
    values, residual, converged = solve(system, guess.values if guess else None, TOLERANCE)
    # The adjoint turns the residual into the error of the sum, which leaves one of the second order.
    totals = values[0].sum(axis=0) + (values[1] * residual[0]).sum(axis=0)
    return Fields(values, totals, members, stiffness, penalty, converged)
