"""The logistic regression that weighs the signs. Its columns are the groups, the nearness, and the shape."""

from typing import NamedTuple

import numpy as np

PARTS = ("groups", "nearness", "shape")
"""Of a score, which is their sum."""
DECIMALS = 6
PRIOR_WEIGHT = 0.5
"""Of the groups and of the nearness, before any case is seen. The shape starts with none."""
STIFFNESS = 10.0, 5.0
"""How firmly those two weights, and those of the shape, are held to where they start."""
_LEAST_SPREAD = 1e-3
"""A column of the shape that varies less is mere rounding."""


class Model(NamedTuple):
    """Each array has an item for each column."""

    weights: np.ndarray
    centres: np.ndarray
    lows: np.ndarray
    highs: np.ndarray
    """A shape beyond all that were seen counts as the nearest that was."""

    def parts(self, signs: np.ndarray) -> np.ndarray:
        """A column for each of PARTS: what it adds to the log odds of an average vertex."""
        terms = (signs.clip(self.lows, self.highs) - self.centres) * self.weights
        return np.column_stack([terms[:, :2], terms[:, 2:].sum(axis=1)]).round(DECIMALS) + 0.0


def fit(signs: np.ndarray, is_case: np.ndarray) -> Model:
    """Cases may be oversampled, which moves only the intercept.

    The groups and the nearness never count against a vertex. A case has one case fewer around it than its
    unflagged fellows have, so a negative weight would read its own flag off that.
    """
    from scipy import optimize, special  # not above: every process of every job would spend 0.3 s on it

    of_shape = np.arange(signs.shape[1]) >= 2
    prior, stiffness = np.where(of_shape, 0, PRIOR_WEIGHT), np.take(STIFFNESS, of_shape)
    if is_case.all():  # or there is no row
        return Model(prior, *np.outer([0, -np.inf, np.inf], np.ones(len(prior))))
    centres, scales = signs[~is_case].mean(axis=0), np.where(of_shape, signs.std(axis=0) + _LEAST_SPREAD, 1)
    lows, highs = (
        np.where(of_shape, signs.min(axis=0), -np.inf),
        np.where(of_shape, signs.max(axis=0), np.inf),
    )
    if not is_case.any():
        return Model(prior, centres, lows, highs)
    columns = np.ascontiguousarray(((signs - centres) / scales).T)

    def loss(guess: np.ndarray) -> tuple[float, np.ndarray]:
        """And its gradient. einsum adds in one order, where a matrix product depends on its threads."""
        odds, strayed = guess[0] + np.einsum("j,ji->i", guess[1:], columns), guess[1:] - prior
        errors = special.expit(odds) - is_case
        total = np.logaddexp(0, odds).sum() - odds[is_case].sum() + (stiffness * strayed**2).sum() / 2
        return total, np.append(errors.sum(), np.einsum("ji,i->j", columns, errors) + stiffness * strayed)

    bounds = optimize.Bounds(np.append(-np.inf, np.where(of_shape, -np.inf, 0)))
    start = np.append(special.logit(is_case.mean()), prior)
    best = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-11).x
    return Model(best[1:] / scales, centres, lows, highs)
