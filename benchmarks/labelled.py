"""Graphs whose true groups are known, and how well a partition agrees with them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from benchmarks.common import communities, edge_table


class Labelled(NamedTuple):
    """The ids are integers from 0 up. Not all of them need be vertices."""

    edges: pa.Table
    truth: list[Any]
    """The members of each true group."""
    is_partition: bool = False
    """Whether the groups are disjoint, and hold nearly all vertices."""
    judged: np.ndarray | None = None
    """If only some vertices were examined, these. Others are dropped from a set before it is compared."""

    @property
    def span(self) -> int:
        ends = (self.edges[end].to_numpy().max() for end in ("src", "dst"))
        return int(1 + max(*ends, *map(max, self.truth)))

    def f1(self, found: list[np.ndarray]) -> float:
        """The mean, over the true groups, of the best match."""
        return float(self.best_matches(found).mean())

    def best_matches(self, found: list[np.ndarray]) -> np.ndarray:
        if not found:
            return np.zeros(len(self.truth))
        true, sets = self._incidence(self.truth), self._incidence(found)
        if self.judged is not None:
            sets = sets @ sparse.diags_array(np.isin(np.arange(self.span), self.judged).astype(float))
        shared = (true @ sets.T).tocoo()
        shared.data = 2 * shared.data / (true.sum(axis=1)[shared.row] + sets.sum(axis=1)[shared.col])
        return shared.max(axis=1).toarray().ravel()

    def ami(self, parts: list[np.ndarray]) -> float:
        """scikit-learn's adjusted mutual information, over the vertices that are in a group and in a part."""
        from sklearn.metrics import adjusted_mutual_info_score

        true, found = (self._incidence(sets).T @ np.arange(1, len(sets) + 1) for sets in (self.truth, parts))
        both = (true > 0) & (found > 0)
        return float(adjusted_mutual_info_score(true[both].astype(int), found[both].astype(int)))

    def _incidence(self, sets: list[Any]) -> sparse.csr_array:
        offsets = np.cumsum([0, *map(len, sets)])
        return sparse.csr_array((np.ones(offsets[-1]), np.concatenate(sets), offsets), (len(sets), self.span))


def _groups(labels: pd.DataFrame, by: Any = "label") -> list[Any]:
    return labels.groupby(by).vertex.unique().tolist()


def _with_labels(name: str) -> Callable[[Path], Labelled]:
    def read(data: Path) -> Labelled:
        edges, labels = edge_table(data / name / "edges.csv"), pd.read_csv(data / name / "labels.csv")
        ends = [edges[end].to_numpy() for end in ("src", "dst")]
        _, codes = np.unique(np.concatenate([*ends, labels.vertex]), return_inverse=True)
        src, dst, labels["vertex"] = np.split(codes, [len(edges), 2 * len(edges)])
        linked = labels[np.isin(labels.vertex, np.append(src, dst))]
        return Labelled(pa.table({"src": src, "dst": dst}), _groups(linked), is_partition=True)

    return read


def _with_communities(edges: str, truth: str, is_partition: bool = False) -> Callable[[Path], Labelled]:
    return lambda data: Labelled(edge_table(data / edges), communities(data / truth), is_partition)


def _sybils(data: Path) -> Labelled:
    edges = edge_table(data / "sybils/edges.parquet").select(["src", "dst"])
    rings, judged = (pd.read_csv(data / "sybils" / name) for name in ("rings.csv", "judged.csv"))
    return Labelled(edges, _groups(rings), judged=judged.vertex.to_numpy())


def _campus(data: Path) -> Labelled:
    """The true groups are the class years of 100 or more."""
    years = _groups(pd.read_parquet(data / "campus/attributes.parquet"), ["school", "year"])
    return Labelled(edge_table(data / "campus/edges.parquet"), [each for each in years if len(each) >= 100])


def _lfr(data: Path) -> Labelled:
    import networkit

    networkit.setNumberOfThreads(1)
    networkit.setSeed(0, False)
    generator = networkit.generators.LFRGenerator(10_000)
    generator.generatePowerlawDegreeSequence(20, 50, -2)
    generator.generatePowerlawCommunitySizeSequence(20, 200, -1)
    generator.setMu(0.5)
    generator.run()
    src, dst = np.array(list(generator.getGraph().iterEdges())).T
    labels = pd.DataFrame({"vertex": range(10_000), "label": generator.getPartition().getVector()})
    return Labelled(pa.table({"src": src, "dst": dst}), _groups(labels), is_partition=True)


GRAPHS: dict[str, Callable[[Path], Labelled]] = {
    "collins": _with_communities("collins/edges.csv", "collins/communities.txt"),
    "gavin": _with_communities("gavin/edges.csv", "gavin/communities.txt"),
    "sybils": _sybils,
    "dblp": _with_communities("dblp/edges.txt.gz", "dblp/communities.txt.gz"),
    "football": _with_labels("football"),
    "sfld": _with_communities("sfld/edges.txt", "sfld/communities.txt"),
    "lfr": _lfr,
    "colgate": _with_communities("colgate/edges.txt", "colgate/communities.txt", is_partition=True),
    "polblogs": _with_labels("polblogs"),
    "cora": _with_labels("cora"),
    "campus": _campus,
}
MORE_GRAPHS = {
    name: _with_labels(name) for name in ("citeseer", "pubmed", "eurosis", "lastfm", "digits", "school")
}
