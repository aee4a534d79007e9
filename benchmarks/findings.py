"""Findings with --method auto and no other setting, beside Leiden, Infomap and Fraudar.

python -m benchmarks.findings --data DIR [--only rings]

It needs igraph, infomap and networkit. F1 is the mean, over the true sets, of the best match.
"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

import densecut_spark as dc
from benchmarks import rivals
from benchmarks.common import arguments, edge_table, f1, on_disk, show
from benchmarks.drawing import draw, plant
from benchmarks.in_process import findings_in
from benchmarks.labelled import GRAPHS, Labelled
from densecut_spark.models import CbmPlus, Model, Rings, Sbm
from densecut_spark.store.writing.memory import store_in_memory

FIRST = 24
"""Rings count only among so many pairs, where a case says so."""
RIVALS = {"Leiden": rivals.leiden, "Infomap": rivals.infomap, "Fraudar": rivals.fraudar}


class Case(NamedTuple):
    name: str
    known: Labelled
    directed: bool = False
    are_pairs: bool = False
    """Whether the true sets are. Then only our pairs count."""
    first: int | None = None


def read_findings(out: Path) -> pd.DataFrame:
    """By rank, with the column `members`."""
    members = pd.read_parquet(out / "members").groupby("cluster_id").vertex.unique()
    return pd.read_parquet(out / "findings").sort_values("rank").join(members.rename("members"), "cluster_id")


def findings_of(edges: pa.Table, directed: bool) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        dc.sweep(on_disk(edges, Path(folder, "graph"), directed), Path(folder, "out"), dc.Auto())
        return read_findings(Path(folder, "out"))


def compared(case: Case) -> list[Any]:
    """A true set is listed twice if two findings each have an F1 of 0.7 with it."""
    known, found = case.known, findings_of(case.known.edges, case.directed)
    counted = found[found.right_size.notna()][: case.first] if case.are_pairs else found
    matches, twice = known.best_matches(counted.members.tolist()), "-"
    if case.are_pairs:
        twice = str(
            sum(sum(f1(each, true) >= 0.7 for each in found.members) > 1 for true in map(set, known.truth))
        )
    row = [
        case.name,
        f"{len(found):,}",
        f"{found.parent_id.count():,}",
        twice,
        (matches >= 0.5).mean(),
        matches.mean(),
    ]

    src, dst = (known.edges[end].to_numpy() for end in ("src", "dst"))
    weighted = "weight" in known.edges.column_names
    weights = known.edges["weight"].to_numpy() if weighted else np.ones(len(src))
    matrix = sparse.csr_array((weights, (src, dst)), (known.span, known.span))
    matrix = matrix if case.directed else matrix + matrix.T
    matrix.data = matrix.data if weighted else np.ones(matrix.nnz)
    return row + [known.f1(rival(matrix)) for rival in RIVALS.values()]


def rings(data: Path) -> Iterator[Case]:
    def case(name: str, edges: pa.Table, directed: bool = False, **options: Any) -> Case:
        edges, truth = plant(Rings(**options), edges, directed=directed, two_mode=False)
        known = Labelled(edges, truth.to_pandas().groupby("ring").vertex.unique().tolist())
        return Case(name, known, directed, True, None if directed else FIRST)

    dblp = edge_table(data / "dblp/edges.txt.gz")
    weighted = dblp.append_column("weight", [np.random.default_rng(0).lognormal(size=len(dblp))])
    yield case("DBLP, camouflage 0.15", dblp, camouflage=0.15)
    yield case("the same, log-normal weights", weighted, camouflage=0.15)
    yield case("DBLP, camouflage 0.45", dblp, camouflage=0.45)
    yield case("DBLP, existing accounts", dblp, camouflage=0.15, existing=1.0)
    yield case("web, directed, camouflage 0.2", edge_table(data / "web/edges.tsv.gz"), True, camouflage=0.2)


def models(data: Path) -> Iterator[Case]:
    def case(name: str, model: Model, labels: tuple[int, int]) -> Case:
        edges, truth = draw(model)
        pair = truth["vertex"].to_numpy()[np.isin(truth["label"], labels)]
        return Case(name, Labelled(edges, [pair]), model.directed, True)

    yield case("Table 1, row 1", Sbm(n1=1000), (1, 2))
    yield case("Table 1, row 2", Sbm(n1=10_000), (1, 2))
    yield case("Table 1, row 4", Sbm(n1=1000, p1=0.004, q1=0.012), (1, 2))
    yield case("CBM+", CbmPlus(), (4, 5))


def groups(data: Path) -> Iterator[Case]:
    for name in (
        "sybils",
        "collins",
        "gavin",
        "dblp",
        "football",
        "polblogs",
        "colgate",
        "cora",
        "sfld",
        "lfr",
    ):
        yield Case(name, GRAPHS[name](data), directed=name == "sybils")


def reviews(data: Path) -> Iterator[list[Any]]:
    """The share of spammers among the reviewers of each of the first findings."""
    judged = pd.read_csv(data / "reviews/judged.csv")
    spammers = pd.Series(judged.spammer.to_numpy(), "src:" + judged.vertex)
    with tempfile.TemporaryDirectory() as folder:
        edges = data / "reviews/edges.csv"
        graph = dc.build(
            edges, Path(folder, "graph"), src="reviewer", dst="product", two_mode=True, weight="none"
        )
        dc.sweep(graph, Path(folder, "out"), dc.Auto())
        found = read_findings(Path(folder, "out"))
    shares = np.array([spammers.reindex(each).mean() for each in found.members[:FIRST]])
    yield [len(found), int((shares >= 0.85).sum()), int((shares <= 0.05).sum())]


def campus(data: Path) -> Iterator[list[Any]]:
    """All universities in one table, and each by itself, without Spark."""
    known, people = GRAPHS["campus"](data), pd.read_parquet(data / "campus/attributes.parquet")
    dorms = [each for each in people.groupby(["school", "dorm"]).vertex.unique() if len(each) >= 20]
    alone, src = [], known.edges["src"].to_numpy()
    for school in people.groupby("school").vertex.unique():
        store = store_in_memory(known.edges.filter(np.isin(src, school)), False)
        alone += [each.members for each in findings_in(store, dc.Auto())]
    for name, found in (
        ("in one table", findings_of(known.edges, False).members.tolist()),
        ("each alone", alone),
    ):
        yield [name, f"{len(found):,}", known.f1(found), known._replace(truth=dorms).f1(found)]


def cost(data: Path) -> Iterator[list[Any]]:
    """Seconds and megabytes, in a session that has compiled all kernels."""
    for name in ("football", "sybils", "campus"):
        with tempfile.TemporaryDirectory() as folder:
            graph = on_disk(GRAPHS[name](data).edges, Path(folder, "graph"), directed := name == "sybils")
            pairs = dc.Directed if directed else dc.Bipartite
            row = [name, f"{_megabytes(Path(folder, 'graph'))} MB"]
            for place, method in enumerate((dc.Auto(), pairs(size="auto"), dc.PageRank(size="auto"))):
                started, out = time.perf_counter(), Path(folder, str(place))
                dc.sweep(graph, out, method)
                row.append(f"{time.perf_counter() - started:.0f} s, {_megabytes(out)} MB")
        yield row


def _megabytes(folder: Path) -> int:
    return round(sum(file.stat().st_size for file in folder.rglob("*")) / 1e6)


CASES = {"rings": rings, "models": models, "groups": groups}
OTHERS = {
    reviews: ["findings", "of the first 24, at least 85% spammers", "at most 5%"],
    campus: ["universities", "findings", "F1 of class years", "F1 of dorms"],
    cost: ["graph", "store", "auto", "pairs or flows", "pagerank"],
}


def main() -> None:
    given = arguments(__doc__, [*CASES, *(part.__name__ for part in OTHERS)])
    header = ["graph", "findings", "children", "listed twice", "matched at 0.5", "densecut", *RIVALS]
    for name in filter(given.only.__contains__, CASES):
        show(name, header, map(compared, CASES[name](given.data)))
    for part, columns in OTHERS.items():
        if part.__name__ in given.only:
            show(part.__name__, columns, part(given.data))


if __name__ == "__main__":
    main()
