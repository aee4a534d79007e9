"""Time every command and every exported function, on five graphs. Linux only.

python -m benchmarks.breadth [--edges N] [--only ROW... COLUMN...]

The columns `small`, `large`, `path`, `star` and `grid` are calls in one warm process, with its Spark running.
A command that has no function is called there through `main`. The columns `command-small` and `command-large`
are whole commands. A cell has the seconds on the clock, and in brackets the CPU seconds of all processes.
"""

import argparse
import contextlib
import functools
import inspect
import io
import logging
import math
import os
import shutil
import string
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import densecut_spark as dc
from benchmarks.common import show
from benchmarks.speed import session
from benchmarks.usage import Usage, watched
from benchmarks.waiting import timed
from densecut_spark.cli.main import COMMANDS, main
from densecut_spark.folders import cache_folder
from densecut_spark.methods import METHODS

SMALL_EDGES = 2000
SHAPE_SHARE = 5
"""The large graph has so many times the edges of a path, a star or a grid."""
SEEDS, AUTO_SEEDS = 1000, 4
"""Of `near` and each method; of `cluster_each` with its default, which tries every shape and size."""
GROUP = 40
"""The vertices of a typical true group."""
Drawn = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The two ends of each edge, and the true group of each vertex."""


def social(edges: int) -> Drawn:
    """Groups of log-normal sizes hold 70% of the edges, and degrees have a heavy tail."""
    rng, count = np.random.default_rng(edges), edges // 6
    ends = np.cumsum(rng.lognormal(math.log(GROUP / 2), 1, count) + 3)
    groups, activity = ends.searchsorted(np.arange(count)), np.append(0, np.cumsum(rng.pareto(2, count) + 1))
    src = activity.searchsorted(rng.uniform(0, activity[-1], edges)) - 1
    inside = rng.random(edges) < 0.7
    low = np.where(inside, groups.searchsorted(groups[src]), 0)
    high = np.where(inside, groups.searchsorted(groups[src], "right"), count)
    return src, activity.searchsorted(rng.uniform(activity[low], activity[high])) - 1, groups


def path(edges: int) -> Drawn:
    return np.arange(edges), np.arange(edges) + 1, np.arange(edges + 1) // GROUP


def star(edges: int) -> Drawn:
    return np.zeros(edges, int), np.arange(edges) + 1, np.arange(edges + 1) // GROUP


def grid(edges: int) -> Drawn:
    side = math.isqrt(edges // 2)
    cells = np.arange(side * side).reshape(side, side)
    return np.append(cells[:, :-1], cells[:-1]), np.append(cells[:, 1:], cells[1:]), cells.ravel() // GROUP


class Inputs:
    """One graph, and what the rows ask for by name. Each is made at its first use, and is not timed."""

    def __init__(self, folder: Path, drawn: Drawn) -> None:
        (src, dst, groups), rng = drawn, np.random.default_rng(0)
        ids, own = rng.permutation(len(groups)), src != dst
        src, dst, self.folder = src[own], dst[own], folder
        self.frame = pd.DataFrame({"src": ids[src], "dst": ids[dst]})
        known = pd.DataFrame({"vertex": ids, "label": groups}).iloc[np.union1d(src, dst)]
        self.sample = known.vertex.sample(min(SEEDS, len(known)), random_state=0).tolist()
        self.seed, self.members = self.sample[0], known.vertex[:GROUP].tolist()
        cases = (known.label % 10 == 0) & (rng.random(len(known)) < 0.5)
        tables = {
            "edges": self.frame,
            "night": self.frame.sample(frac=0.99, random_state=0),
            "signs": self.frame.assign(weight=np.where(groups[src] == groups[dst], 1, -1)),
            "records": pd.DataFrame({"id": ids[dst], "device": src, "address": groups[src]}),
            "truth": known,
            "seeds": pd.DataFrame({"vertex": self.sample}),
            "traits": pd.DataFrame({"vertex": known.vertex, "town": "t" + (known.label % 50).astype(str)}),
        }
        tables["traits"]["case"] = cases
        folder.mkdir()
        for name, table in tables.items():
            setattr(self, name, folder / f"{name}.parquet")
            table.to_parquet(getattr(self, name), index=False)

    def output_of(self, row: str) -> Path:
        if not (out := self.folder / row).exists():
            self.bound(row, out)()
        return out

    def bound(self, row: str, out: Path) -> Callable[[], Any]:
        """The row's function, or else its command, ready to run in this process."""
        if not (call := ROWS[row].call):
            return functools.partial(_main, self.words(row, out))
        return functools.partial(call, *(self._get(name, out) for name in inspect.signature(call).parameters))

    def words(self, row: str, out: Path) -> list[str]:
        command = ROWS[row].command
        names = [name for _, name, _, _ in string.Formatter().parse(command) if name]
        return [word.format(**{name: self._get(name, out) for name in names}) for word in command.split()]

    def _get(self, name: str, out: Path) -> Any:
        return out if name == "out" else MADE[name](self, out) if name in MADE else getattr(self, name)


def _main(words: list[str]) -> None:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as said:
        assert main(words) == 0, said.getvalue()


MADE: dict[str, Callable[[Inputs, Path], Any]] = {
    "store": lambda given, out: given.output_of("build"),
    "swept": lambda given, out: given.output_of("sweep"),
    "grouped": lambda given, out: given.output_of("communities"),
    "later": lambda given, out: given.output_of("previous"),
    "copy": lambda given, out: out if out.exists() else shutil.copytree(given.output_of("sweep"), out),
    "graph": lambda given, out: dc.open_graph(given.output_of("build")),
    "arrows": lambda given, out: dc.as_graph(given.frame, directed=True),
    "signed": lambda given, out: dc.as_graph(pd.read_parquet(given.folder / "signs.parquet"), signed=True),
    "result": lambda given, out: dc.open_result(given.output_of("communities")),
    "largest": lambda given, out: (
        pd.read_parquet(given.output_of("communities") / "clusters").set_index("cluster_id")["size"].idxmax()
    ),
    "pairs": lambda given, out: len(given.frame) // 1000,
}


class Row(NamedTuple):
    """The words in braces, and the function's parameters, name what `Inputs` has or `MADE` makes."""

    command: str = ""
    call: Callable[..., Any] | None = None


def _of_method(name: str) -> Row:
    method = METHODS[name](size=GROUP)
    if name == "directed":
        return Row(call=lambda arrows, sample: dc.cluster_each(arrows, sample, method))
    if name == "signed":
        return Row(call=lambda signed, sample: dc.cluster_each(signed, sample, method))
    return Row(call=lambda graph, sample: dc.cluster_each(graph, sample, method))


ROWS = {
    "build": Row("build {edges} {out}", lambda edges, out: dc.build(edges, out)),
    "run": Row("run {edges} {out}"),
    "sweep": Row("sweep {store} {out}", lambda store, out: dc.sweep(store, out)),
    "aggregate": Row("aggregate {copy} --min-evidence 20", lambda copy: dc.aggregate(copy, min_evidence=20)),
    "communities": Row("communities {store} {out}", lambda store, out: dc.communities(store, out)),
    "attributes": Row(
        "communities {store} {out} --attributes {traits}",
        lambda store, out, traits: dc.communities(store, out, traits),
    ),
    "link": Row(
        "communities {records} {out} --id id --link device,address",
        lambda records, out: dc.communities(records, out, id="id", link=["device", "address"]),
    ),
    "previous": Row(
        "communities {night} {out} --previous {grouped}",
        lambda night, out, grouped: dc.communities(night, out, previous=grouped),
    ),
    "diff": Row("diff {grouped} {later} {out}", lambda grouped, later, out: dc.diff(grouped, later, out)),
    "detect": Row("detect {store} {out} --size 100", lambda store, out: dc.detect(store, out, 100)),
    "partition": Row("partition {store} {out} --parts 8", lambda store, out: dc.partition(store, out, 8)),
    "near": Row("near {store} {out} --seeds {seeds}"),
    "measure": Row("measure {store} {out} --clusters {truth}"),
    "evaluate": Row("evaluate {grouped} --truth {truth}", lambda grouped, truth: dc.evaluate(grouped, truth)),
    "report": Row("report {grouped}"),
    "export": Row("export {grouped} {out}"),
    "info": Row("info {grouped}", lambda grouped: repr(dc.open_result(grouped))),
    "query": Row("query {store} --seed {seed}", lambda store, seed: dc.cluster(dc.open_graph(store), seed)),
    "generate": Row("generate pairs {out} --pairs {pairs} --background 0"),
    "demo": Row("demo {out}"),
    "pack": Row("pack {out}.zip"),
    "as_graph": Row(call=lambda frame: dc.as_graph(frame)),
    "cluster_each": Row(call=lambda graph, sample: dc.cluster_each(graph, sample[:AUTO_SEEDS])),
    "dc.near": Row(call=lambda graph, seed: dc.near(graph, seed)),
    "dc.measure": Row(call=lambda graph, members: dc.measure(graph, members)),
    "improve": Row(call=lambda graph, members: dc.improve(graph, members)),
    "Block": Row(call=lambda graph, sample: dc.cluster_each(graph, sample, dc.Block())),
    **{kind.__name__: _of_method(name) for name, kind in METHODS.items() if kind not in (dc.Auto, dc.Block)},
    "Result.members": Row(call=lambda result: result.members.count()),
    "Result.to_pandas": Row(call=lambda result: result.to_pandas("members")),
    "Result.edges": Row(call=lambda result, largest: result.edges(largest)),
    "Result.show": Row(call=lambda result, largest: result.show(largest)),
    "Result.to_graphframe": Row(call=lambda result: result.to_graphframe().edges.count()),
}
WITHOUT_INPUT = ("demo", "pack")
"""These are timed in the small columns alone."""
COLUMNS = ("command-small", "command-large", "small", "large", "path", "star", "grid")
assert COMMANDS.keys() <= ROWS.keys()


def measured(given: Inputs, row: str, as_command: bool) -> Usage:
    out = given.folder / f"{'command-' * as_command}{row}"
    if as_command:
        return timed(*given.words(row, out), cache=cache_folder() or given.folder / "cache")
    call = given.bound(row, out)
    with watched(os.getpid()) as usage:
        call()
    return usage


def table(rows: list[str], columns: list[str], edges: int, folder: Path) -> None:
    @functools.cache
    def inputs(graph: str) -> Inputs:
        draw = {"path": path, "star": star, "grid": grid}.get(graph, social)
        count = {"small": SMALL_EDGES, "large": edges}.get(graph, edges // SHAPE_SHARE)
        return Inputs(folder / graph, draw(count))

    def cells(row: str) -> list[str]:
        inputs("small").bound(row, folder / f"warm-{row}")()  # it loads or compiles the code
        return [f"`{row}`", *(cell(row, *column.rpartition("-")[::2]) for column in columns)]

    def cell(row: str, command: str, graph: str) -> str:
        if (command and not ROWS[row].command) or (row in WITHOUT_INPUT and graph != "small"):
            return ""
        usage = measured(inputs(graph), row, bool(command))
        return f"{usage.seconds:.{1 if usage.seconds > 1 else 2}f} ({usage.cpu:.1f})"

    session()
    show(f"Seconds (CPU seconds); the large graph has {edges:,} edges", ["", *columns], map(cells, rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--edges", type=int, default=1_000_000, help="of the large graph")
    parser.add_argument("--only", nargs="+", choices=[*ROWS, *COLUMNS], default=[], metavar="NAME")
    asked = parser.parse_args()
    logging.getLogger("densecut_spark").setLevel(logging.ERROR)
    rows, columns = (
        [name for name in every if name in asked.only] or list(every) for every in (ROWS, COLUMNS)
    )
    with tempfile.TemporaryDirectory() as scratch:
        table(rows, columns, asked.edges, Path(scratch))
