import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from densecut_spark.merging.forest import Forest


@pytest.mark.parametrize("links", [1, 150, 400, 5000])
def test_components_are_scipys_and_are_named_by_their_least_key(links):
    rng = np.random.default_rng(links)
    keys = np.sort(np.append(rng.integers(2**64, size=498, dtype=np.uint64), np.uint64([0, 2**64 - 1])))
    ends = rng.integers(500, size=(2, links))
    labels = connected_components(sparse.coo_array((np.ones(links), tuple(ends)), (500, 500)))[1]
    forest = Forest(len(np.unique(ends)))
    for a, b in np.array_split(keys[ends], 3, axis=1):
        forest.link(a, b)
    assert dict(zip(*forest.components(), strict=True)) == {
        keys[end]: keys[labels == labels[end]][0] for end in np.unique(ends)
    }


def test_too_many_keys_are_refused():
    with pytest.raises(ValueError, match="more keys"):
        Forest(3).link(np.arange(10), np.arange(10) + 1)
