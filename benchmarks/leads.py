"""How well the table `leads` ranks hidden cases, what it says of random flags, and what it costs.

python -m benchmarks.leads --data DIR [--only quality lists noise cost large] [--keep FOLDER]

The communities of each graph are kept in FOLDER. Times are on the clock, so leave the machine alone.
"""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import densecut_spark as dc
from benchmarks import scale
from benchmarks.common import arguments, show
from benchmarks.levels import draw_nested
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import Block, read_whole_rows

DRAWS, NOISE_DRAWS = 10, 20
PLAIN = {"src": "src", "dst": "dst", "weight": "none"}
GRAPHS: dict[str, dict[str, Any]] = {
    "reviews": {"src": "reviewer", "dst": "product", "two_mode": True, "weight": "none"},
    "sybils": PLAIN | {"directed": True},
    "tolokers": PLAIN,
    "amlsim": PLAIN | {"directed": True},
    "tenders": PLAIN,
    "traders": PLAIN,
}
Rows = Iterator[list[Any]]


class Judged:
    """A graph's communities, and whether each vertex that was examined is a case."""

    def __init__(self, data: Path, home: Path, name: str) -> None:
        self.out = home / name
        if not (self.out / "manifest.json").exists():
            dc.communities(next((data / name).glob("edges.*")), self.out, **GRAPHS[name])
        self.store = Store(Location.of(self.out / "graph"))
        self.ids = pd.Index(self.store.ids(np.arange(self.store.vertices)).to_pylist())
        truth = pd.read_csv(data / name / "judged.csv", index_col="vertex").iloc[:, 0].astype(bool)
        truth = truth.add_prefix("src:") if self.store.two_mode else truth
        self.truth = truth[truth.index.isin(self.ids)]

    def draws(self, count: int, among: pd.Index) -> pd.DataFrame:
        """A flag for each: as many as a tenth of the cases, or three tenths if they are under 1,000."""
        size = (cases := self.truth.sum()) * (3 if cases < 1000 else 1) // 10
        drawn = (np.random.default_rng(draw).choice(among, size, replace=False) for draw in range(count))
        flags = {f"draw{draw}": self.truth.index.isin(each) for draw, each in enumerate(drawn)}
        return pd.DataFrame(flags, self.truth.index.rename("vertex"))

    def scores(self, flags: pd.DataFrame) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
        """A column for each flag, and what the job says of each."""
        said = dc.aggregate(self.out, attributes=flags.reset_index()).manifest["leads"]
        leads = pd.read_parquet(self.out / "leads", columns=["attribute", "vertex", "score"])
        leads = leads[leads.vertex.isin(self.truth.index)]
        return leads.pivot(index="vertex", columns="attribute", values="score").loc[self.truth.index], said

    def pageranks(self, flags: pd.DataFrame) -> list[pd.DataFrame]:
        """Personalised by each flag: as it is, and over the degree."""
        rows = Block.joined([read_whole_rows(self.store, shard) for shard in range(self.store.shards)])
        weights = rows.weights if self.store.weighted else np.ones(len(rows.neighbours))
        matrix = sparse.csr_array((weights, rows.neighbours, rows.offsets), (rows.rows, rows.rows))
        degrees = matrix.sum(axis=1)[:, None]
        ranks = seeds = flags.reindex(self.ids, fill_value=False).to_numpy(float)
        for _ in range(60):
            ranks = 0.15 * seeds + 0.85 * (matrix @ (ranks / degrees))
        return [pd.DataFrame(each, self.ids, flags.columns) for each in (ranks, ranks / degrees)]

    def precision(self, scores: pd.DataFrame, flags: pd.DataFrame) -> float:
        """The average precision among the unflagged, as the mean of the draws. Ties count together."""
        means = []
        for name, flagged in flags.items():
            truth = self.truth[~flagged]
            tied = truth.groupby(-scores[name][truth.index]).agg(["sum", "size"])
            means.append((tied["sum"] * tied["sum"].cumsum() / tied["size"].cumsum()).sum() / truth.sum())
        return float(np.mean(means))


def quality(data: Path, home: Path, as_lists: bool = False) -> None:
    def figures(name: str) -> list[float]:
        graph = Judged(data, home, name)
        flags = graph.draws(DRAWS, graph.truth.index[graph.truth])
        ours, said = graph.scores(flags.astype("boolean").where(flags) if as_lists else flags)
        precisions = [graph.precision(each, flags) for each in (*graph.pageranks(flags), ours)]
        return [graph.truth.mean(), *precisions, np.mean([each["verdict"] == "learnt" for each in said])]

    def rows() -> Rows:
        found = []
        for name in GRAPHS:
            found.append(figures(name))
            yield [name, *found[-1]]
        yield ["mean", *np.mean(found, axis=0)]

    header = ["graph", "share of cases", "personalised PageRank", "over degree", "leads", "said to be learnt"]
    show("Average precision" + ", from a plain list of cases" * as_lists, header, rows())


def lists(data: Path, home: Path) -> None:
    """The job is not told which vertices were examined."""
    quality(data, home, as_lists=True)


def noise(data: Path, home: Path) -> None:
    def row(name: str) -> list[Any]:
        graph = Judged(data, home, name)
        scores, said = graph.scores(flags := graph.draws(NOISE_DRAWS, graph.truth.index))
        gaps = (scores[flags].mean() - scores[~flags].mean()) / scores.std()
        nothing = sum(each["verdict"] != "learnt" for each in said)
        return [name, f"{gaps.mean():+.3f} ± {gaps.sem():.3f}", f"{nothing} of {NOISE_DRAWS}"]

    header = ["graph", "score of the flagged less that of the rest, in deviations", "learnt nothing"]
    show("Random flags", header, map(row, GRAPHS))


def cost(data: Path, home: Path, vertices: int = 300_000, plain: bool = True) -> None:
    """A third of one group in a hundred are flagged. The second row also joins them, and writes `traits`."""
    folder = Path(tempfile.mkdtemp(dir=home))
    groups, *_ = draw_nested(vertices, folder / "edges.parquet")
    cases = np.flatnonzero((groups % 100 == 0) & (np.random.default_rng(0).random(vertices) < 1 / 3))
    pd.DataFrame({"vertex": cases}).to_csv(folder / "known.csv", index=False)
    scale.densecut(folder, "build", "edges.parquet", "graph")

    def row(options: str) -> list[Any]:
        reply, usage = scale.densecut(folder, "communities", "graph", "out", "--overwrite", *options.split())
        steps = ", ".join(f"{step} {seconds:.0f} s" for step, seconds in reply["seconds"].items())
        memory = (f"{size / 1e6:,.0f} MB" for size in (usage.python, usage.driver))
        return [f"communities {options}", f"{usage.seconds:.0f} s", f"{usage.cpu:.0f} s", steps, *memory]

    header = ["command", "time", "CPU", "steps", "largest Python", "driver"]
    show(
        f"A nested graph of {10 * vertices:,} edges",
        header,
        map(row, [""] * plain + ["--attributes known.csv"]),
    )
    shutil.rmtree(folder)


def large(data: Path, home: Path) -> None:
    """The steps `attributes` and `leads` are what the cases add."""
    cost(data, home, 12_000_000, plain=False)


PARTS = {each.__name__: each for each in (quality, lists, noise, cost, large)}

if __name__ == "__main__":
    asked = arguments(__doc__, PARTS)
    with tempfile.TemporaryDirectory() as scratch:
        (kept := asked.keep or Path(scratch)).mkdir(parents=True, exist_ok=True)
        for part in asked.only:
            PARTS[part](asked.data, kept.resolve())
