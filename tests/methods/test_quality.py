"""The quick rows of the papers' tables. benchmarks/papers.py runs them all."""

import numpy as np
import pytest

import densecut_spark as dc
from benchmarks.common import Planted, communities, f1, real_graph
from densecut_spark.models import Cbm, CbmPlus, Cycle, Mickee, Sbm


@pytest.mark.parametrize(
    ("model", "refine", "least"),
    [(Sbm(), True, 0.99), (Sbm(), False, 0.96), (Sbm(p1=0.004, q1=0.012), True, 0.95)],
)
def test_bipartite_recovers_a_planted_pair(model, refine, least):
    planted = Planted(model)
    method = dc.Bipartite(volume=planted.volume(1, 2), max_volume=1.5 * planted.volume(1, 2), refine=refine)
    found = [dc.cluster(planted.graph, seed, method) for seed in planted.block(1)[:10]]
    assert np.mean([planted.agreement(each.left, each.right, (1, 2))[0] for each in found]) >= least


@pytest.mark.parametrize(("model", "labels"), [(Cbm(), (1, 2)), (CbmPlus(), (4, 5))])
@pytest.mark.parametrize("side", ["left", "right"])
def test_directed_recovers_a_planted_flow(model, labels, side):
    planted = Planted(model)
    left, right = map(planted.block, labels)
    volume = planted.out_degrees[left].sum() + planted.in_degrees[right].sum()
    method = dc.Directed(side=side, volume=volume, max_volume=1.5 * volume)
    found = [dc.cluster(planted.graph, seed, method) for seed in (left if side == "left" else right)[:10]]
    assert np.mean([planted.agreement(each.left, each.right, labels)[0] for each in found]) >= 0.98


def test_directed_stops_once_its_trials_agree_and_later_if_more_were_asked_for():
    planted = Planted(Cbm())
    volume = planted.out_degrees[planted.block(1)].sum() + planted.in_degrees[planted.block(2)].sum()
    three, ten, thirty = (
        dc.cluster_each(
            planted.graph,
            planted.block(1)[:12],
            dc.Directed(side="left", volume=volume, max_volume=1.5 * volume, trials=trials),
        )
        for trials in (3, 10, 30)
    )
    assert sum(few.work == usual.work for few, usual in zip(three, ten, strict=True)) >= 6
    assert all(many.work > 2 * few.work for few, many in zip(three, thirty, strict=True))
    assert [each.score for each in ten] == pytest.approx([each.score for each in thirty], abs=1e-3)


@pytest.mark.parametrize("model", [Mickee(), Mickee(exponent=2.5), Cycle()])
def test_escape_recovers_a_planted_trap(model):
    planted = Planted(model)
    block = planted.block(1)
    for seed in block[:5]:
        assert (
            np.isin(block, dc.cluster(planted.graph, seed, dc.Escape(size=len(block))).members).mean() >= 0.95
        )


@pytest.mark.parametrize(
    ("period", "most"), [("1816-1900", 0.16), ("1900-1950", 0.23), ("1950-1990", 0.10), ("1990-2010", 0.10)]
)
def test_the_rivals_of_the_usa(data, period, most):
    graph = real_graph(data / "disputes" / f"{period}.csv")
    found = dc.cluster(graph, "USA", dc.Bipartite(volume=2 * graph.total_weight))
    assert found.score <= most
    assert period != "1900-1950" or ("UKG" in found.left and {"GMY", "JPN"} <= set(found.right))


@pytest.mark.parametrize("seed", [2025, 1823, 175, 332])
def test_flows_of_migration(data, seed):
    graph = real_graph(data / "migration" / "edges.parquet", directed=True)
    for cap, most in ((10_000, 0.89), (40_000, 0.83)):
        found = dc.cluster(graph, seed, dc.Directed(max_volume=cap))
        assert found.score <= most and seed in found.members


def test_pnorm_finds_a_class_year(data):
    graph, year = (
        real_graph(data / "colgate" / "edges.txt"),
        communities(data / "colgate" / "communities.txt")[4],
    )
    found = [dc.cluster(graph, seed, dc.PNorm(volume=62_430)) for seed in year[:20]]
    assert np.mean([f1(each.members, year) for each in found]) >= 0.75
