"""Many sparse systems as one, so that each step of a Krylov method is one pass over the edges."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import linalg

MAX_PRODUCTS = 3000
"""For each method that is tried."""
RESTART = 8
"""GCROT keeps about three times so many vectors."""


class Solution(NamedTuple):
    values: np.ndarray
    residual: np.ndarray
    converged: bool


class System(NamedTuple):
    """(diagonal - coupling) x = right, for arrays whose last two axes are vertex and column."""

    diagonal: np.ndarray
    coupling: Callable[[np.ndarray], np.ndarray]
    right: np.ndarray
    symmetric: bool


def solve(system: System, guess: np.ndarray | None, tolerance: float) -> Solution:
    """Solve until the scaled residual is `tolerance` of the scaled right side.

    Jacobi's preconditioner is applied as a scaling of both sides, which keeps a symmetric system so.
    Whether it converged is judged from the true residual, not from the method's own estimate.
    """
    shape, scale = system.right.shape, system.diagonal**-0.5
    right = scale * system.right
    norms = np.linalg.norm(right, axis=-2, keepdims=True)
    norms[norms == 0] = 1
    right = (right / norms).ravel()
    allowed = tolerance * np.linalg.norm(right)

    def apply(flat: np.ndarray) -> np.ndarray:
        return flat - (scale * system.coupling(scale * flat.reshape(shape))).ravel()

    operator = linalg.LinearOperator((right.size, right.size), apply, dtype=float)
    best = np.zeros(right.size) if guess is None else (guess / scale / norms).ravel()
    residual = None
    for method, limits in _methods(system.symmetric):
        with np.errstate(all="ignore"):  # BiCGSTAB may diverge, and then the next method takes over
            found, _ = method(operator, right, x0=best, rtol=tolerance / 2, **limits)
            left = right - apply(found)
            if np.linalg.norm(left) < np.linalg.norm(right if residual is None else residual):
                best, residual = found, left
        if residual is not None and np.linalg.norm(residual) <= allowed:
            break
    residual = right - apply(best) if residual is None else residual
    converged = bool(np.linalg.norm(residual) <= allowed)
    return Solution(best.reshape(shape) * scale * norms, residual.reshape(shape) / scale * norms, converged)


def _methods(symmetric: bool) -> Iterator[tuple[Any, dict[str, int]]]:
    if symmetric:
        yield linalg.cg, {"maxiter": MAX_PRODUCTS}
    else:
        yield linalg.bicgstab, {"maxiter": math.ceil(MAX_PRODUCTS / 2)}
        yield linalg.gcrotmk, {"maxiter": math.ceil(MAX_PRODUCTS / RESTART), "m": RESTART, "k": RESTART // 2}
