import numpy as np
import oracles
import pytest

from densecut_spark.merging.similarity import Sets, buckets, candidates, leaders, spanning_links


def as_sets(clusters):
    tokens = [2 * vertex + side for cluster in clusters for vertex, side in sorted(cluster.items())]
    return Sets(np.cumsum([0, *map(len, clusters)]), np.array(tokens, np.uint32))


def noisy_copies(seed, count=120):
    rng = np.random.default_rng(seed)
    clusters = []
    for _ in range(count):
        start, turned = 7 * rng.integers(4), rng.integers(2)
        vertices = start + np.flatnonzero(rng.random(20) < 0.88)
        clusters.append({int(v): int(v + turned + (rng.random() < 0.03)) % 2 for v in vertices})
    return clusters


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("threshold", [0.3, 0.7, 0.9, 1.0])
def test_leaders_are_those_of_the_plain_greedy_rule(mirrored, threshold):
    clusters, rng = noisy_copies(1), np.random.default_rng(2)
    order, groups = rng.permutation(len(clusters)), rng.integers(2, size=len(clusters)).astype(np.uint64)
    expected, leading = {}, []
    for each in order:
        near = (
            leader
            for leader in leading
            if groups[leader] == groups[each]
            and oracles.jaccard(clusters[leader], clusters[each], mirrored) >= threshold
        )
        expected[each] = next(near, each)
        leading += [each] * int(expected[each] == each)
    assert dict(enumerate(leaders(as_sets(clusters), order, groups, threshold, mirrored))) == expected


def test_a_chain_does_not_become_one_cluster():
    chain = as_sets([dict.fromkeys(range(start, start + 20), 0) for start in (0, 3, 6, 9)])
    assert spanning_links(chain, np.arange(3), np.arange(1, 4), 0.7, False).all()
    assert leaders(chain, np.arange(4), np.zeros(4, np.uint64), 0.7, False).tolist() == [0, 0, 2, 2]


def test_results_at_the_threshold_nearly_always_share_a_bucket():
    starts = np.arange(0, 200_000, 100)
    firsts, seconds = (
        [dict.fromkeys(range(s + shift, s + shift + 34), 0) for s in starts] for shift in (0, 6)
    )
    found = buckets(as_sets(firsts), 0.7), buckets(as_sets(seconds), 0.7)
    assert (found[0] == found[1]).any(axis=1).mean() > 0.98
    assert not (found[0][1:] == found[1][:-1]).any()


def test_a_huge_bucket_gives_few_pairs_and_the_same_in_any_order():
    rng = np.random.default_rng(0)
    bucket = np.append(np.zeros(200_000), [1, 2, 2]).astype(np.uint64)
    keys, scores = (
        rng.integers(2**63, size=len(bucket)).astype(np.uint64),
        rng.random(len(bucket), np.float32),
    )

    def pairs(order):
        a, b = candidates(bucket[order], keys[order], scores[order])
        return set(zip(order[a].tolist(), order[b].tolist(), strict=True))

    found = pairs(np.arange(len(bucket)))
    assert len(found) < 3 * len(bucket) and found == pairs(rng.permutation(len(bucket)))
    assert {each for pair in found for each in pair} == set(range(len(bucket))) - {200_000}
