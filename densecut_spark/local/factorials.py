"""Logarithms of factorials, of which evidence is made. Sharpening needs several for each move that it weighs.

Those of whole numbers are kept in a table of this process, each as it is first needed. Kernels know the table
by its address. Threads may fill it at once, as they write the same values.
"""

import math

import numpy as np

from densecut_spark.jit import array_at, int64, step, uint64, untouched

KEPT = 1 << 21
"""The table ends here. The difference of two entries is then still right to 1e-8."""
_FLOAT = np.dtype(np.float64)
_TABLE = untouched((KEPT,), _FLOAT)
TABLE = _TABLE.ctypes.data
_HALF_LOG_TAU = math.log(math.tau) / 2


@step
def log_factorial(table: int, n: float) -> float:
    """Of any real n from 0 up."""
    if not (0 <= n < KEPT and n == int64(n)):
        return _by_stirling(n)
    kept, place = array_at(table, KEPT, _FLOAT), uint64(int64(n))
    if kept[place] == 0:
        kept[place] = _by_stirling(n)
    return float(kept[place])


@step
def _by_stirling(n: float) -> float:
    n, product = max(n, 0.0), 1.0
    while n < 12:
        n += 1
        product *= n
    rough = (n + 0.5) * math.log(n) - n + _HALF_LOG_TAU + _series(n)
    return rough if product == 1 else rough - math.log(product)


@step
def log_falling(table: int, n: float, k: float) -> float:
    """log(n! / (n - k)!), without the rounding of two huge terms."""
    rest = n - k
    if rest < 12 or (n < KEPT and n == int64(n) and k == int64(k)):
        return log_factorial(table, n) - log_factorial(table, rest)
    taken = k / n
    left = 1 - taken
    log_left = math.log(left) + (1 - left - taken)  # log1p(-taken), in half the time
    return k * (math.log(n) - 1) - (rest + 0.5) * log_left + _series(n) - _series(rest)


@step
def _series(n: float) -> float:
    inverse = 1 / n
    square = inverse * inverse
    return (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680)))) * inverse
