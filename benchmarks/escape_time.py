"""`detect` and `partition`: recovery, purity, estimates and large graphs.

python -m benchmarks.escape_time --data DIR [--only detect purity held_out noise ...]

Starts are chosen by energy; true labels only score the result. `dblp`, `mickee` and `pairs` run whole
commands, on Linux only. The others run in this process, with the default settings.
`pairs` runs only if named, and needs 10 GB in the temporary folder ($TMPDIR).
"""

import dataclasses
import itertools
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from benchmarks.common import arguments, communities, edge_table, show
from benchmarks.drawing import draw
from benchmarks.scale import densecut
from benchmarks.usage import Usage
from densecut_spark.escape_time.estimate import estimate
from densecut_spark.escape_time.goals import FREE, OUTSIDE, Detection, Goal, Partition
from densecut_spark.escape_time.labels import Labels
from densecut_spark.escape_time.measure import measure
from densecut_spark.escape_time.multilevel.blocks import StoreBlocks
from densecut_spark.escape_time.multilevel.improve import best_assignment
from densecut_spark.escape_time.multilevel.search import SPARK_GROWTH, Outcome, Search
from densecut_spark.escape_time.options import SearchOptions
from densecut_spark.escape_time.parts import find_ways_out, measure_parts
from densecut_spark.escape_time.rearrange import Descent
from densecut_spark.escape_time.search import best_start, run_start
from densecut_spark.escape_time.traps import TrapFinder, best_leads
from densecut_spark.escape_time.walk import Walk, walk_in_memory
from densecut_spark.escape_time.window import Windows
from densecut_spark.levels.passes import InMemory
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.models import Cycle, Mickee, Model
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import read_whole_rows
from densecut_spark.store.writing.memory import store_in_memory

DRAWS = range(100, 110)
RANDOM_SEEDS = range(3)
WHOLE, LARGE, CONTRACTED = "whole", "large", "contracted first"
"""The last is the large way on a graph that no task can hold: the starts never see its own vertices."""
Rows = Iterator[Sequence[Any]]


class Case(NamedTuple):
    store: Store
    walk: Walk
    truth: np.ndarray
    """Each vertex's class, from 0."""

    @classmethod
    def of(cls, edges: pa.Table, truth: pd.DataFrame, directed: bool) -> "Case":
        store = store_in_memory(edges, directed)
        labels = truth.set_index("vertex")["label"][store.shard_ids(0).to_numpy()]
        return cls(store, walk_in_memory(store, directed), np.unique(labels, return_inverse=True)[1])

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

    def search(self, goal: Goal, share: float = 0.0, way: str = WHOLE, **settings: Any) -> np.ndarray:
        if way == WHOLE:
            descents = self.descents(goal, share, **settings)
            return descents[_best(goal, descents)].assignment
        options = SearchOptions(**settings)
        if isinstance(goal, Detection):
            return self._in_windows(Windows(self.store, self.store.directed, goal, Labels(), options))
        known = np.flatnonzero((labels := self.labels(share, options.random_seed)) != FREE)
        source = StoreBlocks(self.store, self.store.directed, Labels(known, labels[known]))
        return self._by_levels(Search(source, goal.sets, options), way == CONTRACTED)

    def _in_windows(self, windows: Windows) -> np.ndarray:
        finder = TrapFinder(self.store, self.store.directed, windows.goal.size, rough=True)
        cache = HoodCache(self.store, finder.plane)
        leads = [
            lead for chunk in range(finder.chunks) for lead in finder.leads(cache, chunk, windows.barred, 0)
        ]
        seeds = [lead.seed for lead in best_leads(leads)]
        results = [windows.run_start(seeds, number) for number in range(windows.options.starts)]
        members = results[_best(windows.goal, [result.descent for result in results])].members
        return np.where(np.isin(np.arange(self.store.vertices), members), 0, OUTSIDE)

    def _by_levels(self, search: Search, contracted_first: bool) -> np.ndarray:
        top, finer, rng = InMemory(search.source(0)), [], np.random.default_rng(search.options.random_seed)
        if contracted_first and (found := search.coarsening(top, SPARK_GROWTH, rng)):
            top, finer = top.contracted(found), [(top, found.clusters)]
        outcomes = [search.run_start(top, number)[1] for number in range(search.options.starts)]
        return best_assignment(search.refined(finer, outcomes[_best(self.parts, outcomes)], rng).state)[0]

    def purity(self, share: float = 0.0, **settings: Any) -> float:
        return _purity_of(self.search(self.parts, share, **settings), self.truth)


def _best(goal: Goal, starts: Sequence[Descent | Outcome]) -> int:
    return best_start(goal, [start.steps[-1].energy for start in starts])


def _purity_of(parts: Any, truth: Any) -> float:
    return float(pd.crosstab(parts, truth).max(axis=1).sum() / len(truth))


def detect(data: Path) -> Rows:
    yield "graph", "way", "draws with 95% of the block", "least share found"
    models = {"3-MICKEE": Mickee(), "directed cycle": Cycle()}
    models |= {f"3-MICKEE, power law {exponent}": Mickee(exponent=exponent) for exponent in (2.1, 4.0)}
    for (name, model), way in itertools.product(models.items(), (WHOLE, LARGE)):
        shares = []
        for seed in DRAWS:
            case = Case.drawn(dataclasses.replace(model, random_seed=seed))
            block = case.truth == 0
            shares.append(float(np.mean(case.search(Detection(int(block.sum())), way=way)[block] == 0)))
        yield name, way, f"{sum(share >= 0.95 for share in shares)} of {len(shares)}", min(shares)


PURITY = "graph", "labels", "best start, not iterated", "result", "least result", "large way", CONTRACTED


def _purity(name: str, cases: list[Case], share: float = 0.0) -> Sequence[Any]:
    runs = list(zip(itertools.cycle(cases), RANDOM_SEEDS))
    last = [case.purity(share, random_seed=seed) for case, seed in runs]
    first = [case.purity(share, random_seed=seed, max_iterations=0) for case, seed in runs]
    large = (
        [case.purity(share, random_seed=seed, way=way) for case, seed in runs] for way in (LARGE, CONTRACTED)
    )
    return name, f"{share:.0%}", np.median(first), np.median(last), min(last), *map(np.median, large)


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


def estimates(data: Path) -> Rows:
    """The exit times that walks give for the parts of a graph, against those that are solved for."""
    yield "graph", "parts", "largest standard error, relative", "largest error, in standard errors"
    cases = {"3-MICKEE": Case.drawn(Mickee()), "3-MICKEE, directed": Case.drawn(Mickee(inward=0.5))}
    for name, directed in itertools.product(("polblogs", "cora"), (False, True)):
        cases[name + ", directed" * directed] = Case.real(data / name, directed)
    for name, case in cases.items():
        parts = case.search(case.parts, way=LARGE)
        found = _estimated(case.store, parts, case.parts.sets)
        exact = [row["escape_time"] for row in measure(case.walk, parts, case.parts.sets)]
        relative = max(error / time for time, error in found)
        # An exact time is right to seven digits.
        errors = [
            abs(time - true) / max(error, 1e-7 * true)
            for (time, error), true in zip(found, exact, strict=True)
        ]
        yield name, len(found), f"{relative:.2%}", f"{max(errors):.1f}"


def _estimated(store: Store, parts: np.ndarray, count: int) -> list[Any]:
    edges = InMemory(read_whole_rows(store, 0, store.directed))
    state, rows = measure_parts(edges, (parts,), count, store.directed)
    (_, free), _ = find_ways_out(edges, state)
    cache = HoodCache(store, store.plane("cover" if store.directed else "both"))
    return [estimate(cache, parts, free, row["set"], 1 / count, 0) for row in rows]


def dblp(data: Path) -> Rows:
    return _commands(
        (data / "dblp" / "edges.txt.gz").resolve(),
        [],
        [["partition", "--parts", 8], ["detect", "--size", 100]],
    )


def mickee(data: Path) -> Rows:
    """Directed, with 10 million edges. With less memory no task holds it, and exit times are estimated."""
    model = ["mickee", "--vertices", 580_000, "--sizes", "46400,92800,139200", "--inward", 0.5]
    parts = ["partition", "--parts", 4]
    return _commands(
        model, ["--directed"], [parts, [*parts, "--task-memory-mb", 1024], ["detect", "--size", 46_400]]
    )


def pairs(data: Path) -> Rows:
    """120 million edges."""
    model = ["pairs", "--pairs", 120_000, "--background", 0]
    return _commands(model, [], [["partition", "--parts", 8], ["detect", "--size", 100]])


def _commands(source: Path | list[Any], reading: list[str], commands: list[list[Any]]) -> Rows:
    """Build a file of edges, or those of a model, and run each command on the store."""
    yield (
        "command",
        "time",
        "over the build",
        "CPU",
        "largest Python",
        "JVM",
        "steps",
        "mean exit time",
        "purity",
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _compile_kernels(folder)
        if isinstance(source, list):
            densecut(folder, "generate", source[0], "drawn", *source[1:])
        _, build = densecut(
            folder, "build", source if isinstance(source, Path) else "drawn/edges", "graph", *reading
        )
        yield "build", *_used(build, build), "", "", ""
        for command, *flags in commands:
            result, usage = densecut(folder, command, "graph", "out", "--overwrite", *flags)
            steps = ", ".join(f"{step} {seconds:.0f} s" for step, seconds in result["seconds"].items())
            times = pd.read_parquet(folder / "out/clusters")["escape_time"]
            scored = "" if isinstance(source, Path) or source[0] == "pairs" else _purity_in(folder)
            yield " ".join(map(str, [command, *flags])), *_used(usage, build), steps, times.mean(), scored


def _compile_kernels(folder: Path) -> None:
    densecut(folder, "generate", "mickee", "small", "--vertices", 30_000, "--inward", 0.5)
    densecut(folder, "build", "small/edges", "small/graph", "--directed")
    for flags in (["--task-memory-mb", 1], ["--way", "large"]):
        densecut(
            folder, "partition", "small/graph", "out", "--overwrite", "--parts", 2, "--starts", 2, *flags
        )
    densecut(folder, "detect", "small/graph", "out", "--overwrite", "--size", 80, "--way", "large")


def _used(usage: Usage, build: Usage) -> list[str]:
    times = [f"{usage.seconds:,.0f} s", f"{usage.seconds / build.seconds:.1f}", f"{usage.cpu:,.0f} s"]
    return times + [f"{size / 1e6:,.0f} MB" for size in (usage.python, usage.java)]


def _purity_in(folder: Path) -> float:
    both = pd.read_parquet(folder / "out/vertices").merge(
        pd.read_parquet(folder / "drawn/truth"), on="vertex"
    )
    return _purity_of(both["cluster_id"], both["label"])


PARTS: dict[str, Callable[[Path], Rows]] = {
    part.__name__: part for part in (detect, purity, held_out, noise, estimates, dblp, mickee, pairs)
}


def main() -> None:
    asked = arguments(__doc__, PARTS)
    for name in asked.only if "--only" in sys.argv else [name for name in PARTS if name != "pairs"]:
        rows = PARTS[name](asked.data)
        show(name, next(rows), rows)


if __name__ == "__main__":
    main()
