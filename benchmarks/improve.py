"""What `improve` gains in conductance, and what it costs in F1.

python -m benchmarks.improve --data DIR
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import densecut_spark as dc
from benchmarks.common import arguments, f1, show
from benchmarks.labelled import GRAPHS, Labelled
from densecut_spark.store.writing.memory import store_in_memory

DELTAS = (0.1, 1.0, math.inf)
SETS = 100


def _found(graph: dc.Graph, labelled: Labelled) -> list[tuple[Any, list[int]]]:
    """True groups, each with what `pagerank` finds at its volume from a random member."""
    rng, pairs = np.random.default_rng(0), []
    for number in rng.integers(len(labelled.truth), size=SETS):
        true = dc.measure(graph, labelled.truth[number])
        found = dc.cluster(graph, int(rng.choice(true.members)), dc.PageRank(volume=true.volume))
        if found.members:
            pairs.append((true.members, found.members))
    return pairs


def _blurred(graph: dc.Graph, labelled: Labelled) -> list[tuple[Any, list[int]]]:
    """True groups, each with a fifth of its members replaced by random vertices."""
    rng, ids, pairs = np.random.default_rng(0), np.union1d(labelled.edges["src"], labelled.edges["dst"]), []
    for number in rng.integers(len(labelled.truth), size=SETS):
        true = rng.permutation(np.intersect1d(labelled.truth[number], ids)).tolist()
        lost = round(len(true) / 5)
        pairs.append((true, true[lost:] + rng.choice(ids, lost).tolist()))
    return pairs


def gain(data: Path) -> None:
    def rows() -> Iterator[list[Any]]:
        for name in ("dblp", "cora", "colgate", "collins"):
            labelled = GRAPHS[name](data)
            graph = dc.Graph(store_in_memory(labelled.edges, False))
            for source, draw in (("found by `pagerank`", _found), ("true, a fifth wrong", _blurred)):
                pairs = draw(graph, labelled)
                each = [[dc.measure(graph, given) for _, given in pairs]]
                each += [[dc.improve(graph, given, delta) for _, given in pairs] for delta in DELTAS]
                scores = np.array([[found.conductance for found in column] for column in each])
                assert (scores <= scores[0] * (1 + 1e-9)).all()
                fits = (
                    np.mean([f1(found.members, true) for found, (true, _) in zip(column, pairs, strict=True)])
                    for column in each
                )
                yield [
                    name,
                    source,
                    *(f"{a:.3f} / {b:.2f}" for a, b in zip(scores.mean(1), fits, strict=True)),
                ]

    show(
        f"Mean conductance / F1 of {SETS} sets",
        ["graph", "sets", "as given", *(f"δ = {each:g}" for each in DELTAS)],
        rows(),
    )


PARTS = {each.__name__: each for each in (gain,)}

if __name__ == "__main__":
    asked = arguments(__doc__, PARTS)
    for part in asked.only:
        PARTS[part](asked.data)
