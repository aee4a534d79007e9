"""How often --size auto finds something where there is nothing.

python -m benchmarks.noise --data DIR [--only pairs dense shuffled]

Each draw runs the seeds and scales of a sweep of every vertex, in this process. A draw has a finding exactly
if one of those runs reaches the default --min-evidence. `dense` and `shuffled` run every search of `auto`,
and the command `communities` as well.
"""

import itertools
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

import densecut_spark as dc
from benchmarks.common import arguments, edge_table, on_disk, show
from densecut_spark.api.graph import store_of
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.methods import Method, algorithm_for
from densecut_spark.methods.outcomes import MIN_EVIDENCE
from densecut_spark.methods.scales import from_every_vertex
from densecut_spark.storage.manifest import write_manifest
from densecut_spark.store.writing.memory import store_in_memory

DRAWS = 20
VERTICES, EDGES = 20_000, 60_000
KINDS: dict[str, Callable[..., Any]] = {
    "pairs": dc.Bipartite,
    "communities": dc.PageRank,
    "directed": dc.Directed,
    "two-mode": dc.Bipartite,
    "weighted": dc.Bipartite,
    "rewired": dc.Bipartite,
}


def drawn(name: str, rng: np.random.Generator, data: Path) -> pa.Table:
    """Ends drawn by Pareto weights, for a degree exponent of 2.5; or DBLP's ends, shuffled."""
    if name == "rewired":
        dblp = edge_table(data / "dblp/edges.txt.gz")
        src, dst = rng.permutation(np.concatenate([dblp["src"], dblp["dst"]])).reshape(2, -1)
    else:
        chances = rng.pareto(1.5, VERTICES) + 1
        src, dst = rng.choice(VERTICES, (2, EDGES), p=chances / chances.sum())
        dst = dst + VERTICES * (name == "two-mode")
    edges = pa.table({"src": src, "dst": dst}).filter(src != dst)
    return edges.append_column("weight", [rng.lognormal(size=len(edges))]) if name == "weighted" else edges


def dense_noise(rng: np.random.Generator, form: str, sigma: float, vertices: int = 1000) -> pa.Table:
    """Independent edges whose chance is the product of two log-normal activities, or 1 if that is more.

    What a vertex sends has nothing to do with what it receives. Without the cap, the mean degree would be a
    fifth of the vertices. The targets of a two-mode graph are a third as many as its sources.
    """
    sent, received = (rng.lognormal(sigma=sigma, size=vertices) for _ in "ab")
    received = {"undirected": sent, "directed": received, "two-mode": received[::3]}[form]
    chances = np.outer(sent / sent.sum(), received / received.sum()) * vertices**2 / 5
    present = rng.random(chances.shape) < chances
    src, dst = np.nonzero(np.triu(present) if form == "undirected" else present)
    if form == "two-mode":
        return pa.table({"src": [f"src:{each}" for each in src], "dst": [f"dst:{each}" for each in dst]})
    return pa.table({"src": src, "dst": dst}).filter(src != dst)


WEIGHTS: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "two levels": lambda rng, count: rng.normal(rng.choice([0.3, 0.6], count, p=[0.75, 0.25]), 0.1).clip(
        0.01
    ),
    "uniform": lambda rng, count: 1 - rng.random(count),
    "log-normal": lambda rng, count: rng.lognormal(sigma=1.5, size=count),
    "mostly high": lambda rng, count: rng.beta(5, 0.3, count),
    "a few high": lambda rng, count: np.where(rng.random(count) < 0.03, 1.0, 0.5),
}


def shuffled(rng: np.random.Generator, weights: str) -> pa.Table:
    """A complete graph of 60 to 300 vertices, whose weights are independent."""
    src, dst = np.triu_indices(int(rng.integers(60, 301)), 1)
    return pa.table({"src": src, "dst": dst, "weight": WEIGHTS[weights](rng, len(src))})


def best_evidence(edges: pa.Table, method: Method, form: str) -> float:
    store = store_in_memory(edges, form == "directed")
    store.two_mode = form == "two-mode"
    searches = algorithm_for(method, store).searches
    parts = (part for each in searches for part in from_every_vertex(each, HoodCache(store, each.plane)))
    return max(part.runs["evidence"][part.runs["size"] > 0].max(initial=-np.inf) for part in parts)


def best_community(edges: pa.Table, form: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        store = store_of(on_disk(edges, Path(folder, "graph"), form == "directed"))
        write_manifest(store.location, store.manifest | {"input": {"two_mode": form == "two-mode"}})
        return float(
            dc.communities(dc.open_graph(Path(folder, "graph")), Path(folder, "out")).manifest[
                "best_evidence"
            ]
        )


def rows_of(name: str, data: Path) -> Iterator[list[str]]:
    def row(title: str, bits: Iterable[float]) -> list[str]:
        best = np.fromiter(bits, float)
        return [title, f"{(best >= MIN_EVIDENCE).sum()} of {DRAWS}", f"{best.max():.1f}"]

    def by_both(title: str, form: str, draw: Callable[..., pa.Table], *how: Any) -> Iterator[list[str]]:
        graphs = [draw(np.random.default_rng(number), *how) for number in range(DRAWS)]
        yield row(f"{title}, `run`", (best_evidence(edges, dc.Auto(), form) for edges in graphs))
        yield row(f"{title}, `communities`", (best_community(edges, form) for edges in graphs))

    if name == "dense":
        for form, sigma in itertools.product(("undirected", "directed", "two-mode"), (1.5, 2, 2.5)):
            yield from by_both(f"dense, {form}, sigma {sigma}", form, dense_noise, form, sigma)
    elif name == "shuffled":
        for weights in WEIGHTS:
            yield from by_both(f"complete, {weights}", "undirected", shuffled, weights)
    else:
        graphs = (drawn(name, np.random.default_rng(draw), data) for draw in range(DRAWS))
        yield row(name, (best_evidence(edges, KINDS[name](size="auto"), name) for edges in graphs))


def main() -> None:
    given = arguments(__doc__, [*KINDS, "dense", "shuffled"])
    rows = (row for name in given.only for row in rows_of(name, given.data))
    show("Noise", ["graph", "draws with a finding", "most bits of any set"], rows)


if __name__ == "__main__":
    main()
