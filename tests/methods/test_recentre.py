import numpy as np
import pyarrow as pa

import densecut_spark as dc
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.methods import algorithm_for
from densecut_spark.methods.recentre import recentred
from densecut_spark.methods.runner import Finished, Starts, run_all
from densecut_spark.methods.scales import ladder
from densecut_spark.store.writing.memory import store_in_memory


def test_seeds_in_a_graph_without_borders_agree_on_fewer_sets_and_stay_members():
    """Vertices of unequal degree lie on a circle, and each is mostly tied to others near it."""
    rng, count = np.random.default_rng(0), 3000
    chances = rng.pareto(2, count) + 1
    src = rng.choice(count, 25_000, p=chances / chances.sum())
    dst = (src + rng.normal(0, rng.choice([40, 1000], len(src), p=[0.85, 0.15])).astype(int)) % count
    store = store_in_memory(pa.table({"src": src, "dst": dst}).filter(src != dst), False)
    search, seeds = algorithm_for(dc.Auto(), store).searches[1], np.arange(300)
    cache, starts = (
        HoodCache(store, search.plane),
        Starts.singly(seeds, 2048.0)._replace(edges=np.full(300, 2048.0)),
    )
    before = Finished.joined(run_all(search, cache, starts))
    after = recentred(search, cache, before, seeds, ladder(search))
    distinct = [len(set(each.runs["key"][~each.runs["cramped"]])) for each in (before, after)]
    assert 0 < 3 * distinct[1] < distinct[0]
    assert all(2 * seed in tokens for seed, tokens in zip(seeds, after.sets, strict=True))
