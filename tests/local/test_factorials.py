import math

import pytest

from densecut_spark.jit import kernel
from densecut_spark.local.factorials import KEPT, TABLE, log_factorial, log_falling


@kernel
def both(table, n, k):
    return log_factorial(table, n), log_falling(table, n, k)


@pytest.mark.parametrize("n", [0, 0.3, 1, 2, 11.9, 12, 500, 500.5, KEPT - 1, KEPT, KEPT + 1, 1e12])
def test_the_table_and_the_series_agree_with_sums_of_logarithms(n):
    for k in (k for k in (0, 1, 7, 490) for _ in ("filling", "reading") if k <= n):
        whole, falling = both(TABLE, float(n), float(k))
        assert whole == pytest.approx(math.lgamma(n + 1), rel=1e-14, abs=1e-11)
        assert falling == pytest.approx(math.fsum(math.log(n - each) for each in range(k)), abs=1e-8)
