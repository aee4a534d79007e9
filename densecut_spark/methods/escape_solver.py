"""The linear solver of `escape`: (I + kill - P) x = 1, or its transpose, for a few vertices, in a kernel.

P is the transition matrix of a random walk. x is then the expected number of steps before a walk ends.
"""

from typing import NamedTuple

import numpy as np

from densecut_spark.jit import Float64s, Matrix, Uint32s, Uint64s, by_reference, int64, step, untouched

DEPTH = 30
"""Directions kept before the solver restarts."""
DENSE = 1000
"""Up to so many vertices, a system on which it stalls is solved directly."""


@by_reference
class WalkSystem(NamedTuple):
    """A random walk on a few vertices, which loses whatever steps outside them."""

    starts: Uint64s
    columns: Uint32s
    transitions: Float64s
    """P, by rows."""
    kill: Float64s
    """Each vertex's extra rate of loss."""
    basis: Matrix[Float64s]
    """The solver's space: 2 * DEPTH + 1 vectors."""
    dense: Float64s


def new_system(vertices: int, entries: int) -> WalkSystem:
    return WalkSystem(
        np.empty(vertices + 1, np.uint64),
        untouched((entries,), np.uint32),
        untouched((entries,), np.float64),
        np.empty(vertices),
        np.empty((2 * DEPTH + 1, vertices)),
        np.empty(min(vertices, DENSE) ** 2),
    )


@step
def solve(system: WalkSystem, x: np.ndarray, transposed: bool, tolerance: float) -> tuple[bool, int]:
    """Solve for x, to a relative tolerance. Return whether that succeeded, and its edge visits."""
    size, entries = len(x), int64(system.starts[len(x)])
    small = size * size <= len(system.dense)
    for i in range(size):
        x[i] = 0.0
    products = _iterate(system, x, transposed, tolerance, 4 * DEPTH + size // 2 if small else 100 * size)
    if products < 0 and small:
        _eliminate(system, x, transposed)
        return True, size * size - products * entries
    return products > 0, abs(products) * entries


@step
def _eliminate(system: WalkSystem, x: np.ndarray, transposed: bool) -> None:
    """Gaussian elimination, for the long paths and closed sets on which iteration stalls."""
    size, matrix = len(x), system.dense
    for cell in range(size * size):
        matrix[cell] = 0.0
    for i in range(size):
        x[i], matrix[i * size + i] = 1.0, 1 + system.kill[i]
        for entry in range(system.starts[i], system.starts[i + 1]):
            j = int64(system.columns[entry])
            matrix[j * size + i if transposed else i * size + j] = -system.transitions[entry]
    for i in range(size):
        for below in range(i + 1, size):
            factor = matrix[below * size + i] / matrix[i * size + i]
            if factor:
                row = matrix[below * size + i : (below + 1) * size]
                _add(row, -factor, matrix[i * size + i : (i + 1) * size])
                x[below] -= factor * x[i]
    for i in range(size - 1, -1, -1):
        x[i] = (x[i] - _dot(matrix[i * size + i + 1 : (i + 1) * size], x[i + 1 :])) / matrix[i * size + i]


@step
def _iterate(system: WalkSystem, x: np.ndarray, transposed: bool, tolerance: float, max_products: int) -> int:
    """Restarted conjugate residuals (GCR). Return the products taken, or their negative if it failed.

    It succeeds when no residual exceeds the tolerance. The matrix is an M-matrix and the right side is 1,
    so that also bounds the relative error of every entry.
    """
    size, products = len(x), 0
    residual = system.basis[2 * DEPTH][:size]
    while True:
        _apply(system, x, residual, transposed)
        products += 1
        worst, largest = 0.0, 0.0
        for i in range(size):
            residual[i] = 1 - residual[i]
            worst, largest = max(worst, abs(residual[i])), max(largest, abs(x[i]))
        if worst <= tolerance + 1e-14 * largest:
            return products
        if products >= max_products:
            return -products
        for depth in range(min(DEPTH, size)):
            direction, image = system.basis[depth][:size], system.basis[DEPTH + depth][:size]
            _precondition(system, residual, direction, transposed)
            _apply(system, direction, image, transposed)
            products += 2
            for earlier in range(depth):
                overlap = _dot(image, system.basis[DEPTH + earlier][:size])
                _add(image, -overlap, system.basis[DEPTH + earlier][:size])
                _add(direction, -overlap, system.basis[earlier][:size])
            length = np.sqrt(_dot(image, image))
            if not length > 0:
                break
            for i in range(size):
                image[i] /= length
                direction[i] /= length
            stride = _dot(residual, image)
            _add(x, stride, direction)
            _add(residual, -stride, image)
            if _dot(residual, residual) <= tolerance**2:
                break


@step
def _apply(system: WalkSystem, x: np.ndarray, out: np.ndarray, transposed: bool) -> None:
    for i in range(len(x)):
        out[i] = (1 + system.kill[i]) * x[i]
    for i in range(len(x)):
        gathered = 0.0
        for entry in range(system.starts[i], system.starts[i + 1]):
            if transposed:
                out[system.columns[entry]] -= system.transitions[entry] * x[i]
            else:
                gathered += system.transitions[entry] * x[system.columns[entry]]
        out[i] -= gathered


@step
def _precondition(system: WalkSystem, residual: np.ndarray, out: np.ndarray, transposed: bool) -> None:
    """One Gauss-Seidel sweep from zero, along the walk's direction of information."""
    size = len(residual)
    for i in range(size):
        out[i] = residual[i] if transposed else 0.0
    for turn in range(size):
        i = turn if transposed else size - 1 - turn
        if transposed:
            out[i] /= 1 + system.kill[i]
            for entry in range(system.starts[i], system.starts[i + 1]):
                out[system.columns[entry]] += system.transitions[entry] * out[i] * (system.columns[entry] > i)
        else:
            gathered = residual[i]
            for entry in range(system.starts[i], system.starts[i + 1]):
                gathered += system.transitions[entry] * out[system.columns[entry]]
            out[i] = gathered / (1 + system.kill[i])


@step
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@step
def _add(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]
