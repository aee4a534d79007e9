"""Rerun the papers' tables for the seeded methods, and print our figures beside theirs.

python -m benchmarks.papers --data DIR
"""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import densecut_spark as dc
from benchmarks.common import Planted, arguments, communities, edge_table, f1, real_graph, show
from densecut_spark.api.graph import store_of
from densecut_spark.methods import Method
from densecut_spark.models import Cbm, CbmPlus, Mickee, Sbm

SEEDS = 10
SEEDS_PER_CLASS = 50
Row = list[Any]


def timed(graph: dc.Graph, seeds: Any, method: Method) -> tuple[list[dc.Cluster], str]:
    """The clusters, and the processor time for one, from a cold neighbourhood with the kernels compiled."""
    dc.cluster(graph, seeds[0], method)
    started = time.process_time()
    found = [dc.cluster(dc.Graph(store_of(graph)), seed, method) for seed in seeds]
    return found, f"{1000 * (time.process_time() - started) / len(seeds):,.0f} ms"


def mean_score(found: list[dc.Cluster]) -> float:
    return float(np.mean([1.0 if each.score is None else each.score for each in found]))


def pairs(data: Path) -> None:
    published = [
        (Sbm(n1=1000), "0.154 / 0.968 / 0.073"),
        (Sbm(n1=10_000), "0.215 / 0.940 / 0.145"),
        (Sbm(n1=100_000), "0.250 / 0.950 / 0.166"),
        (Sbm(n1=1000, p1=0.004, q1=0.012), "0.506 / 0.503 / 0.763"),
    ]

    def rows() -> Iterator[Row]:
        for number, (model, paper) in enumerate(published, 1):
            planted = Planted(model)
            seeds = np.random.default_rng(0).choice(np.flatnonzero(planted.labels < 3), SEEDS, replace=False)
            volume = planted.volume(1, 2)
            for refine in (True, False):
                method = dc.Bipartite(volume=volume, max_volume=1.5 * volume, refine=refine)
                found, taken = timed(planted.graph, seeds, method)
                labels = [(label, 3 - label) for label in planted.labels[seeds]]
                scores = [
                    planted.agreement(c.left, c.right, own) for c, own in zip(found, labels, strict=True)
                ]
                name = f"{number}: n1 = {model.n1:,}" if refine else "`--no-refine`"
                yield [name, mean_score(found), *np.mean(scores, axis=0).tolist(), taken, paper]

    header = ["row", "β", "ARI", "misclassified", "per seed", "paper: β / ARI / misclassified"]
    show("`bipartite`: Table 1 of Macgregor and Sun", header, rows())


def disputes(data: Path) -> None:
    def rows() -> Iterator[Row]:
        for period, paper in {
            "1816-1900": 0.361,
            "1900-1950": 0.356,
            "1950-1990": 0.170,
            "1990-2010": 0.191,
        }.items():
            graph = real_graph(data / "disputes" / f"{period}.csv")
            found = dc.cluster(graph, "USA", dc.Bipartite(volume=2 * graph.total_weight))
            powers = ("UKG", "FRN", "RUS", "GMY", "JPN", "CHN")
            sides = (" ".join(name for name in powers if name in side) for side in (found.left, found.right))
            yield [period, found.score, paper, *sides]

    show("`bipartite`: interstate disputes, from USA", ["period", "β", "paper", "with", "against"], rows())


def flows(data: Path) -> None:
    published = [
        ("CBM, n = 1,000, k = 5", Cbm(k=5), (1, 2), 0.92),
        ("CBM, n = 1,000, k = 50", Cbm(k=50), (1, 2), 0.99),
        ("CBM+, n = 1,000", CbmPlus(), (4, 5), 0.98),
        ("CBM+, n = 10,000", CbmPlus(n=10_000), (4, 5), 0.99),
    ]

    def rows() -> Iterator[Row]:
        for name, model, labels, paper in published:
            planted = Planted(model)
            left, right = map(planted.block, labels)
            volume = planted.out_degrees[left].sum() + planted.in_degrees[right].sum()
            seeds = np.random.default_rng(0).choice(left, SEEDS, replace=False)
            method = dc.Directed(side="left", volume=volume, max_volume=1.5 * volume)
            found, taken = timed(planted.graph, seeds, method)
            ari = np.mean([planted.agreement(each.left, each.right, labels)[0] for each in found])
            yield [name, mean_score(found), ari, paper, taken]

    header = ["model", "flow ratio", "ARI", "paper's ARI", "per seed"]
    show("`directed`: Table 2 of Macgregor and Sun", header, rows())


def migration(data: Path) -> None:
    graph = real_graph(data / "migration" / "edges.parquet", directed=True)
    seeds = {
        "Ohio": (2025, 0.56),
        "New York": (1823, 0.58),
        "California": (175, 0.67),
        "Florida": (332, 0.79),
    }

    def rows() -> Iterator[Row]:
        for state, (seed, paper) in seeds.items():
            found = [dc.cluster(graph, seed, dc.Directed(max_volume=cap)) for cap in (10_000, 40_000)]
            assert all(seed in each.members for each in found)
            yield [
                f"{seed} ({state})",
                *(x for each in found for x in (each.score, each.cut_imbalance)),
                paper,
            ]

    header = [
        "seed",
        "flow ratio, cap 10,000",
        "cut imbalance",
        "cap 40,000",
        "cut imbalance",
        "paper's flow ratio",
    ]
    show("`directed`: migration between US counties", header, rows())


def diffusion(data: Path) -> None:
    def rows(edges: Path, classes: dict[str, tuple[list[list[int]], str]], count: int) -> Iterator[Row]:
        graph, table = real_graph(edges), edge_table(edges).to_pandas()
        ends = np.unique(np.sort(table.to_numpy(), axis=1), axis=0)
        degrees = np.bincount(ends.ravel())
        for name, (groups, paper) in classes.items():
            rng, cells = np.random.default_rng(0), []
            asked = [
                (seed, group)
                for group in groups
                for seed in rng.permutation(group)[: count // len(groups) + 1]
            ]
            for kind, options in (
                (dc.PNorm, {"p": 2, "refine": False}),
                (dc.PNorm, {"refine": False}),
                (dc.PNorm, {}),
                (dc.PageRank, {}),
            ):
                found = [
                    dc.cluster(graph, seed, kind(volume=degrees[group].sum(), **options))
                    for seed, group in asked
                ]
                quality = np.mean(
                    [f1(each.members, group) for each, (_, group) in zip(found, asked, strict=True)]
                )
                cells.append(f"{quality:.3f} / {mean_score(found):.3f}")
            yield [name, paper, *cells]

    header = ["class", "paper: p = 2; p = 4", "p = 2 unrefined", "p = 4 unrefined", "`pnorm`", "`pagerank`"]
    published = {
        "colgate": {
            "2004": "0.50 / 0.66; 0.51 / 0.66",
            "2005": "0.45 / 0.51; 0.45 / 0.51",
            "2006": "0.45 / 0.37; 0.45 / 0.36",
            "2007": "0.49 / 0.34; 0.49 / 0.34",
            "2008": "0.76 / 0.31; 0.80 / 0.30",
            "2009": "-",
        },
        "sfld": {
            "urease": "0.02 / 0.95; 0.75 / 0.45",
            "AMP": "0.85 / 0.39; 0.83 / 0.38",
            "phosphotriesterase": "1.00 / 0.78; 1.00 / 0.78",
            "adenosine": "0.41 / 0.86; 0.44 / 0.42",
            "dihydroorotase3": "0.49 / 0.93; 0.96 / 0.82",
            "dihydroorotase2": "-",
        },
    }
    for folder, papers in published.items():
        groups = communities(data / folder / "communities.txt")
        classes = {name: ([group], papers[name]) for name, group in zip(papers, groups, strict=True)}
        title = f"`pnorm`: {folder}, F1 / conductance, beside Table 1 of Fountoulakis, Wang and Yang"
        show(title, header, rows(data / folder / "edges.txt", classes, SEEDS_PER_CLASS))
    lfr = (
        row
        for mixing in (10, 20, 30, 40)
        for row in rows(
            data / "lfr" / f"edges-mu{mixing}.txt",
            {f"mixing 0.{mixing // 10}": (communities(data / "lfr" / f"communities-mu{mixing}.txt"), "-")},
            2 * SEEDS_PER_CLASS,
        )
    )
    show("`pnorm`: LFR, F1 / conductance", header, lfr)


def traps(data: Path) -> None:
    def rows() -> Iterator[Row]:
        for vertices in (1000, 1_000_000):
            planted = Planted(Mickee(vertices=vertices))
            block = planted.block(1)
            found, taken = timed(planted.graph, block[:SEEDS], dc.Escape(size=len(block)))
            shares = [np.isin(block, each.members).mean() for each in found]
            work = np.mean([each.work for each in found])
            yield [f"{vertices:,}", np.mean(shares), min(shares), f"{work:,.0f}", taken]

    header = ["vertices", "block found, mean", "worst seed", "edge visits", "per seed"]
    show("`escape`: the 80-vertex block of 3-MICKEE", header, rows())


PARTS = {each.__name__: each for each in (pairs, disputes, flows, migration, diffusion, traps)}

if __name__ == "__main__":
    asked = arguments(__doc__, PARTS)
    for part in asked.only:
        PARTS[part](asked.data)
