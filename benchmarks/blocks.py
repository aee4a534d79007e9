"""Nearly complete blocks among busy accounts: `auto` beside Fraudar, and where it ends.

python -m benchmarks.blocks --data DIR [--only planted limits steadiness]

A draw adds three cliques and three pairs of 20 to 100 members on new accounts, and as many on existing ones.
F1 is the mean, over the blocks, of the best match among all findings.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

import densecut_spark as dc
from benchmarks import rivals
from benchmarks.common import arguments, edge_table, show
from benchmarks.drawing import plant
from benchmarks.in_process import findings_in
from benchmarks.labelled import GRAPHS, Labelled
from densecut_spark.models import Blocks
from densecut_spark.store.graph import Store
from densecut_spark.store.writing.memory import store_in_memory

FILES = {"dblp": "edges.txt.gz", "web": "edges.tsv.gz", "reviews": "edges.csv", "tolokers": "edges.parquet"}
CAMOUFLAGES = (0.5, 0.75, 0.86)
LIMITS = ((0.7, 0.75), (0.6, 0.75), (0.5, 0.75), (0.9, 0.9), (0.9, 0.95))
"""Densities, each with a camouflage."""
FIRST = 100


def host(data: Path, name: str) -> pa.Table:
    if name != "reviews":
        return edge_table(data / name / FILES[name]).select(["src", "dst"])
    rows = pd.read_csv(data / name / FILES[name])
    dst, products = pd.factorize(rows["product"])
    return pa.table({"src": len(products) + pd.factorize(rows.reviewer)[0], "dst": dst})


def with_blocks(edges: pa.Table, name: str, **options: Any) -> tuple[Store, Labelled]:
    """The blocks of existing accounts come first."""
    kind, blocks = {"directed": name == "web", "two_mode": name == "reviews"}, []
    parts = [edges]
    for existing in (1, 0):
        whole, truth = plant(Blocks(existing=existing, random_seed=existing, **options), edges, **kind)
        parts.append(whole[len(edges) :])
        vertices = truth.to_pandas().vertex.astype(str).str.split(":").str[-1].astype(int)
        blocks += vertices.groupby(truth["ring"].to_numpy()).unique().tolist()
    known = Labelled(pa.concat_tables(parts), blocks)
    store = store_in_memory(known.edges, kind["directed"])
    store.two_mode = kind["two_mode"]
    return store, known


def matches(store: Store, known: Labelled, method: Any) -> np.ndarray:
    return known.best_matches([each.members for each in findings_in(store, method)])


def planted(data: Path) -> Iterator[list[Any]]:
    for name in FILES:
        edges = host(data, name)
        for camouflage in CAMOUFLAGES:
            store, known = with_blocks(edges, name, camouflage=camouflage)
            src, dst = (known.edges[end].to_numpy() for end in ("src", "dst"))
            matrix = sparse.csr_array((np.ones(len(src)), (src, dst)), (known.span, known.span))
            matrix = matrix if store.directed or store.two_mode else matrix + matrix.T
            old, new = matches(store, known, dc.Auto()).reshape(2, -1).mean(axis=1)
            yield [name, str(camouflage), new, old, known.f1(rivals.fraudar(matrix))]


def limits(data: Path) -> Iterator[list[Any]]:
    hosts = {name: host(data, name) for name in ("dblp", "reviews")}
    for density, camouflage in LIMITS:
        drawn = (with_blocks(hosts[name], name, density=density, camouflage=camouflage) for name in hosts)
        yield [str(density), str(camouflage), *(matches(*each, dc.Block()).mean() for each in drawn)]


def steadiness(data: Path) -> Iterator[list[Any]]:
    """Of the first findings, the share that another seed finds too, with a Jaccard similarity of 0.8."""
    for name in ("sybils", "dblp"):
        edges = GRAPHS[name](data).edges
        store = store_in_memory(edges, name == "sybils")
        one, other = (
            [each.members for each in findings_in(store, dc.Auto(random_seed=seed))] for seed in (0, 1)
        )
        f1s = (Labelled(edges, a[:FIRST]).best_matches(b) for a, b in ((one, other), (other, one)))
        yield [name, np.mean([f1 / (2 - f1) >= 0.8 for f1 in f1s])]


PARTS = {
    planted: ["graph", "camouflage", "`auto`, new accounts", "existing accounts", "Fraudar"],
    limits: ["density", "camouflage", "`block` on dblp", "reviews"],
    steadiness: ["graph", f"of the first {FIRST} findings, those with a match"],
}


if __name__ == "__main__":
    given = arguments(__doc__, [part.__name__ for part in PARTS])
    for part, columns in PARTS.items():
        if part.__name__ in given.only:
            show(part.__name__, columns, part(given.data))
