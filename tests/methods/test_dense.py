"""What a search with every scale spares itself."""

import numpy as np
import pytest
from graphs import stored

import densecut_spark as dc
from densecut_spark.api.graph import store_of
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.methods import algorithm_for, pagerank
from densecut_spark.methods.auto import CommunitySearch
from densecut_spark.methods.best_scale import findings_of_all
from densecut_spark.methods.runner import Finished
from densecut_spark.methods.scales import from_every_vertex, ladder, scales_for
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


def found_by(search):
    findings = findings_of_all(search, HoodCache(search.store, search.plane), 10, 0.3)
    return [vertex_of(each).tolist() for each in findings.sets]


def runs_of(search):
    return Finished.joined(from_every_vertex(search, HoodCache(search.store, search.plane))).runs


def test_the_search_of_a_large_finding_keeps_cramped_results_only_at_its_last_scale(search):
    nested = CommunitySearch.on(search.store, dc.Auto())
    nested.patient_entries = search.plane.entries - 1
    runs = runs_of(nested)
    early = runs[runs["cramped"] & (runs["target_volume"] < ladder(nested)[-1])]
    assert len(early) and not early["size"].any()
    assert all(list(group) in found_by(nested) for group in GROUPS)


@pytest.mark.parametrize("method", [dc.Bipartite(size="auto"), dc.PageRank(size="auto")])
def test_seeds_on_a_path_stop_early_and_a_block_on_it_is_found(tmp_path, method):
    block = np.array([(left, right) for left in range(3000, 3010) for right in range(3010, 3020)])
    src, dst = np.append(np.arange(3000), block[:, 0]), np.append(np.arange(3000) + 1, block[:, 1])
    search = algorithm_for(method, store_of(stored(tmp_path, src, dst)))
    runs = runs_of(search)
    assert ladder(search)[-1] >= 4096 and runs["size"].max() < 1000
    (found,) = found_by(search)
    assert set(range(3000, 3020)) <= set(found) and len(found) < 25


def test_a_pair_is_found_though_each_member_is_also_in_a_clique_of_others(tmp_path):
    rng, cliques = np.random.default_rng(0), np.arange(10_000).reshape(-1, 10)
    members, (lefts, rights) = cliques[:200, 0], np.nonzero(rng.random((100, 100)) < 0.12)
    inside = [cliques[:, ends].ravel() for ends in np.triu_indices(10, 1)]
    src, dst = np.hstack(
        [inside, [members[lefts], members[100 + rights]], rng.integers(0, 10_000, (2, 5000))]
    )
    search = algorithm_for(
        dc.Bipartite(size="auto"), store_of(stored(tmp_path, src[src != dst], dst[src != dst]))
    )
    assert min(len(set(found) ^ set(members)) for found in found_by(search)) < 50
