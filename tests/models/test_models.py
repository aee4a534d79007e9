import numpy as np
import pytest

from benchmarks.drawing import draw
from densecut_spark.models import MODELS, Cbm, CbmPlus, Cycle, Mickee, Pairs, Sbm, sampling


def block_counts(model):
    edges, truth = draw(model)
    labels = np.zeros(len(truth), int)
    labels[truth["vertex"]] = truth["label"].to_numpy() - 1
    counts = np.zeros((labels.max() + 1,) * 2)
    np.add.at(counts, (labels[edges["src"]], labels[edges["dst"]]), 1)
    return counts


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (Sbm(), [[500, 18_000, 1000], [0, 500, 1000], [0, 0, 100_000]]),
        (Cbm(k=3), [[500, 9000, 1000], [1000, 500, 9000], [9000, 1000, 500]]),
        (Pairs(pairs=1, n=500, background=1000, noise=0), [[0, 9000, 0], [0, 0, 0], [0, 0, 9000]]),
        (Mickee(sizes=(200,)), [[2080, 4000], [0, 8320]]),
        (Cycle(), [[50, 1], [100, 9500]]),
    ],
)
def test_blocks_have_the_edges_that_the_model_promises(monkeypatch, model, expected):
    monkeypatch.setattr(sampling, "PART_EDGES", 7000)
    assert (abs(block_counts(model) - expected) <= 4 * np.sqrt(expected)).all()


def test_cbm_plus_has_a_local_cycle():
    counts = block_counts(CbmPlus())
    assert counts[3, 0] == counts[0, 4] == counts[1, 3] == 0
    assert [counts[0, 3], counts[3, 4], counts[4, 3], counts[4, 0]] == pytest.approx(
        [500, 2500, 2500, 500], rel=0.15
    )


@pytest.mark.parametrize("name", MODELS)
def test_a_draw_is_simple_shuffled_and_repeatable(name):
    edges, truth = draw(MODELS[name]())
    pairs = np.sort(np.column_stack([edges["src"], edges["dst"]]), axis=1)
    assert (pairs[:, 0] < pairs[:, 1]).all() and len(np.unique(pairs, axis=0)) > 0.97 * len(pairs)
    assert sorted(truth["vertex"].to_pylist()) == list(range(len(truth)))
    assert abs(np.corrcoef(truth["vertex"], np.arange(len(truth)))[0, 1]) < 0.15
    assert edges == draw(MODELS[name]())[0] and edges != draw(MODELS[name](random_seed=1))[0]


def test_the_power_law_background_has_hubs():
    plain, heavy = (draw(Mickee(exponent=each, noise=0))[0] for each in (None, 2.2))
    assert np.bincount(heavy["src"]).max() > 5 * np.bincount(plain["src"]).max()
