"""Findings with --size auto and no other setting, beside Leiden, Infomap and Fraudar.

python -m benchmarks.findings --data DIR [--only rings]

It needs igraph, infomap, networkit and psutil. F1 is the mean, over the true sets, of the best match. Times
are processor seconds. Ours include Spark's JVM, the merging and the report, but not Spark's start or the
build.
"""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
from scipy import sparse

import densecut_spark as dc
from benchmarks import rivals
from benchmarks.common import arguments, edge_table, on_disk, show
from benchmarks.labelled import GRAPHS, Labelled
from densecut_spark.models import CbmPlus, Model, Rings, Sbm, draw, plant

FIRST = 24
"""Rings count only among so many findings, where a case says so."""


class Case(NamedTuple):
    name: str
    edges: pa.Table
    truth: list[Any]
    kind: Callable[..., Any] = dc.Bipartite
    first: int | None = None


def processor_seconds() -> dict[int, float]:
    """Of this process and of each below it. Spark ends idle workers, so a plain sum may fall."""
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return {each.pid: sum(each.cpu_times()[:2]) for each in family}


def findings_of(case: Case) -> tuple[list[np.ndarray], float]:
    """The members of each, by rank, and the seconds of the sweep with its merging and report."""
    with tempfile.TemporaryDirectory() as folder:
        graph, out = on_disk(case.edges, Path(folder, "graph"), case.kind is dc.Directed), Path(folder, "out")
        started = processor_seconds()
        dc.sweep(graph, out, case.kind(size="auto"))
        taken = sum(now - started.get(pid, 0) for pid, now in processor_seconds().items())
        ranked = pd.read_parquet(out / "findings").sort_values("rank")
        members = pd.read_parquet(out / "members", columns=["cluster_id", "vertex"])
    by_cluster = members[members.cluster_id.isin(ranked.cluster_id)].groupby("cluster_id").vertex.unique()
    return by_cluster[ranked.cluster_id].tolist(), taken


def compared(case: Case) -> list[Any]:
    src, dst = (case.edges[end].to_numpy() for end in ("src", "dst"))
    known = Labelled(case.edges, case.truth)
    vertices = known.span
    weighted = "weight" in case.edges.column_names
    weights = case.edges["weight"].to_numpy() if weighted else np.ones(len(src))
    matrix = sparse.csr_array((weights, (src, dst)), (vertices, vertices))
    matrix = matrix if case.kind is dc.Directed else matrix + matrix.T
    matrix.data = matrix.data if weighted else np.ones(matrix.nnz)

    found, taken = findings_of(case)
    row = [
        case.name,
        f"{len(found):,}",
        f"{known.f1(found[: case.first]):.3f} ({taken:.0f} s)",
    ]
    for rival in (rivals.leiden, rivals.infomap, rivals.fraudar):
        started = time.process_time()
        found = rival(matrix)
        taken = time.process_time() - started
        row.append(f"{known.f1(found):.3f} ({taken:.0f} s)")
    return row


def rings(data: Path) -> Iterator[Case]:
    def planted(edges: pa.Table, directed: bool = False, **options: Any) -> tuple[pa.Table, list[Any]]:
        edges, truth = plant(Rings(**options), edges, directed=directed, two_mode=False)
        return edges, truth.to_pandas().groupby("ring").vertex.unique().tolist()

    dblp = edge_table(data / "dblp/edges.txt.gz")
    weighted = dblp.append_column("weight", [np.random.default_rng(0).lognormal(size=len(dblp))])
    yield Case("DBLP, camouflage 0.15", *planted(dblp, camouflage=0.15), first=FIRST)
    yield Case("the same, log-normal weights", *planted(weighted, camouflage=0.15), first=FIRST)
    yield Case("DBLP, camouflage 0.45", *planted(dblp, camouflage=0.45), first=FIRST)
    yield Case("DBLP, existing accounts", *planted(dblp, camouflage=0.15, existing=1.0), first=FIRST)
    web = edge_table(data / "web/edges.tsv.gz")
    yield Case("web, directed, camouflage 0.2", *planted(web, True, camouflage=0.2), dc.Directed)


def models(data: Path) -> Iterator[Case]:
    def case(name: str, model: Model, labels: tuple[int, int]) -> Case:
        edges, truth = draw(model)
        pair = truth["vertex"].to_numpy()[np.isin(truth["label"], labels)]
        return Case(name, edges, [pair], dc.Directed if model.directed else dc.Bipartite)

    yield case("Table 1, row 1", Sbm(n1=1000), (1, 2))
    yield case("Table 1, row 2", Sbm(n1=10_000), (1, 2))
    yield case("Table 1, row 4", Sbm(n1=1000, p1=0.004, q1=0.012), (1, 2))
    yield case("CBM+", CbmPlus(), (4, 5))


def groups(data: Path) -> Iterator[Case]:
    for name in ("lfr", "football", "polblogs", "cora", "colgate", "sfld", "dblp"):
        graph = GRAPHS[name](data)
        yield Case(name, graph.edges, graph.truth, dc.PageRank)


PARTS = {"rings": rings, "models": models, "groups": groups}


def main() -> None:
    given = arguments(__doc__, PARTS)
    src, dst = np.append(
        np.divmod(np.arange(144), 12) + np.array([[0], [12]]), [range(999), range(1, 1000)], 1
    )
    for kind in (dc.Bipartite, dc.Directed, dc.PageRank):
        compared(Case("to start Spark and compile", pa.table({"src": src, "dst": dst}), [[0]], kind))
    for name in given.only:
        header = ["graph", "findings", "densecut", "Leiden", "Infomap", "Fraudar"]
        show(name, header, map(compared, PARTS[name](given.data)))


if __name__ == "__main__":
    main()
