import numpy as np
import pytest

from benchmarks.drawing import plant
from densecut_spark.models import Camps


@pytest.mark.parametrize("flipped", [0, 0.15])
def test_camps_have_the_stated_degree_signs_and_camouflage(flipped):
    camps = Camps(shapes="300x300,200x200", flipped=flipped, degree=12, camouflage=0.2)
    host = camps.random_host()
    edges, truth = (table.to_pandas() for table in plant(camps, host))
    assert edges[: len(host)].equals(host.to_pandas()) and set(edges.weight) == {-1, 1}
    assert np.mean(edges.weight[: len(host)] < 0) == pytest.approx(0.15, abs=0.01)
    added, side = edges[len(host) :], truth.set_index("vertex").side
    inner = added[added.src.isin(side.index) & added.dst.isin(side.index)]
    across = inner.src.map(side) != inner.dst.map(side)
    assert 2 * len(inner) / 1000 == pytest.approx(12, rel=0.05)
    assert across.mean() == pytest.approx(0.5, abs=0.03)
    assert np.mean(across != (inner.weight < 0)) == pytest.approx(flipped, abs=0.015)
    assert (len(added) - len(inner)) / (len(added) + len(inner)) == pytest.approx(0.2, abs=0.02)
    assert set(truth.label) == {
        f"pair {name} {side}" for name in ("1 (300x300)", "2 (200x200)") for side in "LR"
    }
