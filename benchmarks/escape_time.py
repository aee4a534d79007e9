"""`detect` and `partition`: recovery, purity, the energy, the sharded path, scaling and awkward input.

python -m benchmarks.escape_time --data DIR [--only detect purity held_out noise ...]

Starts are chosen by energy; true labels only score the result. `sharded` and `awkward` run on Spark,
with two starts. The others run in this process, with the default settings.
"""

import dataclasses
import itertools
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import densecut_spark as dc
from benchmarks.common import arguments, communities, edge_table, show
from densecut_spark.escape_time.energy import Relaxation, relax
from densecut_spark.escape_time.goals import FREE, Detection, Goal, Partition
from densecut_spark.escape_time.options import SearchOptions
from densecut_spark.escape_time.rearrange import Descent, rearrange
from densecut_spark.escape_time.search import best_start, run_start
from densecut_spark.escape_time.walk import Request, Walk, walk_in_memory
from densecut_spark.models import Cycle, Mickee, Model, draw
from densecut_spark.store.writing.memory import store_in_memory

DRAWS = range(100, 110)
RANDOM_SEEDS = range(3)
Rows = Iterator[Sequence[Any]]


class Case(NamedTuple):
    walk: Walk
    truth: np.ndarray
    """Each vertex's class, from 0."""

    @classmethod
    def of(cls, edges: pa.Table, truth: pd.DataFrame, directed: bool) -> "Case":
        store = store_in_memory(edges, directed)
        labels = truth.set_index("vertex")["label"][store.shard_ids(0).to_numpy()]
        return cls(walk_in_memory(store, directed), np.unique(labels, return_inverse=True)[1])

    @classmethod
    def drawn(cls, model: Model) -> "Case":
        edges, truth = draw(model)
        return cls.of(edges, truth.to_pandas(), model.directed)

    @classmethod
    def real(cls, folder: Path, directed: bool = False) -> "Case":
        return cls.of(edge_table(folder / "edges.csv"), pd.read_csv(folder / "labels.csv"), directed)

    @classmethod
    def listed(cls, folder: Path, suffix: str = "") -> "Case":
        """A vertex in no community is in a class of its own kind, which counts as one more."""
        edges, groups = (
            edge_table(folder / f"edges{suffix}.txt"),
            communities(folder / f"communities{suffix}.txt"),
        )
        labels = dict.fromkeys(np.union1d(edges["src"], edges["dst"]).tolist(), -1)
        labels |= {vertex: label for label, group in enumerate(groups) for vertex in group}
        return cls.of(edges, pd.DataFrame(labels.items(), columns=["vertex", "label"]), False)

    @property
    def parts(self) -> Partition:
        return Partition(int(self.truth.max()) + 1)

    def labels(self, share: float = 0.0, seed: int = 0) -> np.ndarray:
        known = np.random.default_rng(seed).permutation(len(self.truth)) < share * len(self.truth)
        return np.where(known, self.truth, FREE)

    def descents(self, goal: Goal, share: float = 0.0, **settings: Any) -> list[Descent]:
        options = SearchOptions(**settings)
        labels = self.labels(share, options.random_seed)
        return [run_start(self.walk, goal, labels, options, number)[1] for number in range(options.starts)]

    def search(self, goal: Goal, share: float = 0.0, **settings: Any) -> np.ndarray:
        descents = self.descents(goal, share, **settings)
        return descents[best_start(goal, [descent.steps[-1].energy for descent in descents])].assignment

    def purity(self, share: float = 0.0, **settings: Any) -> float:
        counts = pd.crosstab(self.search(self.parts, share, **settings), self.truth)
        return float(counts.max(axis=1).sum() / len(self.truth))


def detect(data: Path) -> Rows:
    yield "graph", "draws with 95% of the block", "least share found"
    models = {"3-MICKEE": Mickee(), "directed cycle": Cycle()}
    models |= {f"3-MICKEE, power law {exponent}": Mickee(exponent=exponent) for exponent in (2.1, 4.0)}
    for name, model in models.items():
        shares = []
        for seed in DRAWS:
            case = Case.drawn(dataclasses.replace(model, random_seed=seed))
            block = case.truth == 0
            shares.append(float(np.mean(case.search(Detection(int(block.sum())))[block] == 0)))
        yield name, f"{sum(share >= 0.95 for share in shares)} of {len(shares)}", min(shares)


PURITY = "graph", "labels", "best start, not iterated", "result", "least result"


def _purity(name: str, cases: list[Case], share: float = 0.0) -> Sequence[Any]:
    runs = list(zip(itertools.cycle(cases), RANDOM_SEEDS))
    last = [case.purity(share, random_seed=seed) for case, seed in runs]
    first = [case.purity(share, random_seed=seed, max_iterations=0) for case, seed in runs]
    return name, f"{share:.0%}", float(np.median(first)), float(np.median(last)), min(last)


def purity(data: Path) -> Rows:
    yield PURITY
    yield _purity("3-MICKEE", [Case.drawn(Mickee(random_seed=seed)) for seed in DRAWS])
    yield _purity("football", [Case.real(data / "football")])
    for directed, (name, share) in itertools.product(
        (False, True), [("polblogs", 0), ("cora", 0), ("cora", 0.1)]
    ):
        yield _purity(name + ", directed" * directed, [Case.real(data / name, directed)], share)


def held_out(data: Path) -> Rows:
    """Graphs that had no part in the choice of the energy or of any default."""
    yield PURITY
    yield _purity("sfld", [Case.listed(data / "sfld")])
    for mixing in (10, 20, 30, 40):
        yield _purity(f"LFR, mixing {mixing / 100}", [Case.listed(data / "lfr", f"-mu{mixing}")])


def noise(data: Path) -> Rows:
    """3-MICKEE with 40 light edges at a vertex, which grow heavier."""
    yield PURITY
    kinds = {"undirected": None, "directed at random": 0.5, "directed to the smaller block": 1.0}
    for (kind, inward), weight in itertools.product(kinds.items(), (1.0, 1.25, 1.5, 1.75, 2.0)):
        models = (
            Mickee(noise=40, noise_weight=weight, inward=inward, random_seed=seed) for seed in DRAWS[:3]
        )
        yield _purity(f"{kind}, weights up to {weight}", list(map(Case.drawn, models)))


def energy(data: Path) -> Rows:
    yield "graph", "goal", "moves", "the wrong way", "solves converged", "relative error of the gradient"
    cases = {"3-MICKEE": Case.drawn(Mickee()), "polblogs, directed": Case.real(data / "polblogs", True)}
    for name, case in cases.items():
        for goal in (Detection(80), case.parts):
            descents = case.descents(goal)
            changes = [
                goal.sense * (after.energy - before.energy)
                for descent in descents
                for before, after in itertools.pairwise(descent.steps)
                if before.epsilon == after.epsilon
            ]
            converged = all(step.converged for descent in descents for step in descent.steps)
            wrong, error = sum(change <= 0 for change in changes), _gradient_error(case.walk, goal)
            yield name, type(goal).__name__.lower(), len(changes), wrong, converged, f"{error:.0e}"


def _gradient_error(walk: Walk, goal: Goal, step: float = 1e-3) -> float:
    """Against a central difference, along a random direction from a random point."""
    point, direction = np.random.default_rng(0).uniform(0.1, 0.9, (2, walk.vertices, goal.sets))
    relaxation = Relaxation(0.1, goal.leak)
    walk = walk.with_way_back() if isinstance(goal, Partition) else walk
    down, here, up = (relax(walk, point + along * direction, relaxation) for along in (-step, 0, step))
    slope = goal.sense * np.sum(goal.gradient(walk, here) * direction)
    return float(abs((goal.energy(walk, up) - goal.energy(walk, down)) / (2 * step) / slope - 1))


def sharded(data: Path) -> Rows:
    yield "path", "shards", "passes", "seconds", "energy", "same tables as in memory"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pq.write_table(draw(Mickee(noise_weight=1))[0], folder / "edges.parquet")
        graph = dc.build(folder / "edges.parquet", folder / "graph", shard_edges=5000)
        shards = len(list(folder.glob("graph/shards/*.ids")))
        for path, budget in (("in memory", 2048), ("sharded", 0.1)):
            manifest = dc.partition(graph, folder / path, 4, starts=2, task_memory_mb=budget).manifest
            same = all(
                _rows(folder / path / table).equals(_rows(folder / "in memory" / table))
                for table in ("clusters", "members", "vertices", "energy")
            )
            seconds = round(sum(manifest["seconds"].values()))
            yield path, shards, manifest.get("passes", "-"), seconds, f"{manifest['energy']:.12g}", same


def _rows(folder: Path) -> pd.DataFrame:
    return pd.read_parquet(folder).astype(str)


def scaling(data: Path) -> Rows:
    """Four parts of 3-MICKEE, from the truth with a fifth of the vertices placed at random."""
    yield "edges", "vertices", "passes an iteration", "CPU seconds an iteration", "for each million edges"
    for scale in (55, 110, 275, 550):
        edges, truth = draw(Mickee(vertices=1000 * scale, sizes=(80 * scale, 160 * scale, 240 * scale)))
        case, rng = Case.of(edges, truth.to_pandas(), False), np.random.default_rng(0)
        start = np.where(rng.random(len(truth)) < 0.2, rng.integers(4, size=len(truth)), case.truth)
        passes, seconds = _cost_of_a_step(case, start)
        yield f"{len(edges):,}", f"{len(truth):,}", f"{passes:.0f}", seconds, seconds / len(edges) * 1e6


def _cost_of_a_step(case: Case, start: np.ndarray) -> tuple[float, float]:
    passes = itertools.count()

    def counted(requests: Sequence[Request]) -> list[np.ndarray]:
        next(passes)
        return case.walk.multiply(requests)

    case.walk.product("both", np.ones((case.walk.vertices, 1)))  # compiles the product
    walk, began = dataclasses.replace(case.walk, multiply=counted), time.process_time()
    steps = len(rearrange(walk, case.parts, start, case.labels(), [1.0], limit=1).steps)
    return next(passes) / steps, (time.process_time() - began) / steps


def awkward(data: Path) -> Rows:
    yield "case", "outcome"
    triangles = [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3)]
    cases: dict[str, dict[str, Any]] = {
        "a sink, and a closed set": {"parts": 2},
        "a part that empties": {"parts": 3, "labels": {vertex: vertex // 3 > 0 for vertex in range(7)}},
        "more parts than vertices": {"parts": 8},
        "a label for an unknown vertex": {"parts": 2, "labels": {0: "a", 3: "b", 99: "a"}},
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pd.DataFrame([*triangles, (5, 6)], columns=["src", "dst"]).to_parquet(folder / "edges.parquet")
        graph = dc.build(folder / "edges.parquet", folder / "graph", directed=True)
        for case, options in cases.items():
            try:
                manifest = dc.partition(graph, folder / "out", starts=2, overwrite=True, **options).manifest
            except dc.InputError as error:
                yield case, f"refused: {error}"
            else:
                parts = [
                    f"{row['size']} vertices, exit time {row['escape_time']:.3g}" for row in manifest["best"]
                ]
                yield case, "; ".join(parts + manifest["warnings"])


PARTS: dict[str, Callable[[Path], Rows]] = {
    part.__name__: part for part in (detect, purity, held_out, noise, energy, sharded, scaling, awkward)
}


def main() -> None:
    asked = arguments(__doc__, PARTS)
    for name in asked.only:
        rows = PARTS[name](asked.data)
        show(name, next(rows), rows)


if __name__ == "__main__":
    main()
