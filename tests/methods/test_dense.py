"""What `pagerank` with every scale spares itself in a large dense store."""

import numpy as np
import pytest
from graphs import stored

import densecut_spark as dc
from densecut_spark.api.graph import store_of
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.methods import algorithm_for, pagerank
from densecut_spark.methods.best_scale import findings_of_all
from densecut_spark.methods.runner import Finished
from densecut_spark.methods.scales import from_every_vertex, scales_for
from densecut_spark.store.tokens import vertex_of

GROUPS = [range(2000, 2020), range(2020, 2100), range(2100, 2400)]


@pytest.fixture
def search(tmp_path, monkeypatch):
    """A ring of 2,000, each tied to others nearby, in which any set is cramped; and three groups on it."""
    rng = np.random.default_rng(0)
    src = rng.integers(0, 2000, 30_000)
    edges = [np.array([src, (src + rng.geometric(1 / 150, len(src))) % 2000])]
    for group in GROUPS:
        edges += [
            rng.choice(group, (2, 10 * len(group))),
            [np.repeat(group, 2), rng.integers(0, 2000, 2 * len(group))],
        ]
    src, dst = np.hstack(edges)
    monkeypatch.setattr(pagerank, "FINE_SCALE", 256)
    graph = stored(tmp_path, src[src != dst], dst[src != dst])
    return algorithm_for(dc.PageRank(size="auto"), store_of(graph))


def test_few_cramped_results_are_kept_and_the_groups_are_still_found(search):
    cache, cramped = HoodCache(search.store, search.plane), {}
    for search.is_large in (False, True):
        results = Finished.joined(from_every_vertex(search, cache))
        kept = results.take(np.flatnonzero(results.runs["cramped"] & (results.runs["size"] > 0)))
        cramped[search.is_large] = len(kept.runs)
        assert np.isin(np.arange(2000), vertex_of(kept.tokens)).mean() > 0.9
        found = [vertex_of(each).tolist() for each in findings_of_all(search, cache, 10, 0.3).sets]
        assert all(list(group) in found for group in GROUPS)
    assert 0 < 4 * cramped[True] < cramped[False]


def test_a_query_and_a_sweep_from_few_seeds_keep_every_result(search):
    search.is_large, seeds = True, np.arange(3)
    for tags, share in (None, 1), (seeds.astype(np.uint64), 1e-4):
        assert not scales_for(search, np.arange(4), seeds, tags, share).drop_cramped.any()
