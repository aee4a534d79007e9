import numpy as np
from graphs import random_matrix, stored_matrix

from densecut_spark import PageRank
from densecut_spark.api.graph import store_of
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.methods import algorithm_for
from densecut_spark.methods.runner import Starts, run_all


def test_a_hood_that_knows_every_vertex_still_grows_for_their_edges(tmp_path, monkeypatch):
    store = store_of(stored_matrix(tmp_path, random_matrix(0, 60, 0.9)))
    algorithm, allocate, sizes = algorithm_for(PageRank(), store), HoodCache._allocate, []

    def counted(cache):
        sizes.append(allocate(cache))
        assert len(sizes) < 20, "it grows without end"

    def found(limit):
        starts = Starts.singly(np.array([0]), algorithm.plane.volume / 3)
        return next(run_all(algorithm, HoodCache(store, algorithm.plane, limit), starts)).tokens.tolist()

    monkeypatch.setattr(HoodCache, "_allocate", counted)
    assert found(2000) == found(1 << 20) != []
