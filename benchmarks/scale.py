"""Build and sweep graphs that are large or lopsided, and watch time, memory and disk. Linux only.

python -m benchmarks.scale --data DIR [--only full billion]

The files go to the temporary folder ($TMPDIR). `billion` and the giants run only if named.
The first needs 50 GB there, and each takes up to some hours.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.common import show
from benchmarks.usage import Usage, bytes_in, end, watched

HEAP = "2g"
"""With all else that the JVM holds, the process stays under 3 GB."""
HERE = Path(__file__).parents[1]
HEADER = ["graph", "command", "made", "time", "CPU", "steps", "largest Python", "JVM", "scratch disk"]
Rows = Iterator[list[Any]]


def densecut(folder: Path, *words: Any, cwd: Path | None = None) -> tuple[dict[str, Any], Usage]:
    """The command's reply and what it used. Scratch is Spark's own files: shuffles and spills."""
    scratch = Path(tempfile.mkdtemp(dir=folder))  # the last command's JVM may still be emptying its own
    command = [sys.executable, "-m", "densecut_spark", *map(str, words), "--json"]
    command += ["--conf", f"spark.driver.memory={HEAP}", "--conf", f"spark.local.dir={scratch}"]
    variables = os.environ | {"PYTHONPATH": str(HERE)}
    with tempfile.TemporaryFile() as reply:
        process = subprocess.Popen(command, stdout=reply, cwd=cwd or folder, env=variables)
        try:
            with watched(process.pid, scratch) as usage:
                process.wait()
        finally:
            if process.poll() is None:
                end(process.pid)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        reply.seek(0)
        return json.load(reply), usage


def row(name: str, command: str, made: str, reply: dict[str, Any], usage: Usage) -> list[Any]:
    steps = ", ".join(f"{step} {seconds:.0f} s" for step, seconds in reply["seconds"].items())
    sizes = (f"{size / 1e6:,.0f} MB" for size in (usage.python, usage.java, usage.scratch))
    return [name, command, made, f"{usage.seconds:,.0f} s", f"{usage.cpu:,.0f} s", steps, *sizes]


def found(result: dict[str, Any]) -> str:
    return ", ".join(f"{result[what]:,} {what}" for what in ("clusters", "findings") if what in result)


def built(name: str, folder: Path, edges: Path, *flags: str) -> list[Any]:
    store, usage = densecut(folder, "build", edges, "graph", *flags)
    made = f"{store['edges']:,} edges, {bytes_in(folder / 'graph') / 1e6:,.0f} MB"
    return row(name, "build", made, store, usage)


def swept(name: str, folder: Path, seeds: int, size: str = "100") -> list[Any]:
    flags = "--size", size
    result, usage = densecut(folder, "sweep", "graph", "out", "--sample", seeds, *flags)
    shutil.rmtree(folder / "out")
    command = " ".join([f"sweep of {seeds:,}", *flags])
    return row(name, command, found(result), result, usage)


def planted(name: str, folder: Path, pairs: int, seeds: int) -> Rows:
    """A pair has a hundred vertices and a thousand edges. Ids are shuffled."""
    densecut(folder, "generate", "pairs", "drawn", "--pairs", pairs, "--background", 0)
    yield built(name, folder, folder / "drawn" / "edges")
    shutil.rmtree(folder / "drawn")
    yield swept(name, folder, seeds)


def tenth(folder: Path, asked: argparse.Namespace) -> Rows:
    return planted("12 million", folder, 12_000 // asked.shrink, 100_000 // asked.shrink)


def full(folder: Path, asked: argparse.Namespace) -> Rows:
    name, seeds = "120 million", 1_000_000 // asked.shrink
    yield from planted(name, folder, 120_000 // asked.shrink, seeds)
    yield swept(name, folder, seeds // 10, "auto")


def billion(folder: Path, asked: argparse.Namespace) -> Rows:
    return planted("a billion", folder, 1_000_200 // asked.shrink, 1_000_000 // asked.shrink)


def draw_with_giant(file: Path, vertices: int, giant: int) -> None:
    """Ten edges a vertex, with shuffled ids: groups of 50 in districts of 2,000, and beside them a giant.

    The giant has eight loose years, and a fiftieth of its members are in groups of 50 too.
    """
    rng, places = np.random.default_rng(0), np.arange(vertices)
    kinds = [  # the first vertex, the sizes of the sets that its edges stay in, and their shares
        (0, [50, giant // 8, giant, vertices], [0.6, 0.15, 0.22, 0.03]),
        (giant // 50, [giant // 8, giant, vertices], [0.35, 0.62, 0.03]),
        (giant, [50, 2000, vertices], [0.7, 0.25, 0.05]),
    ]
    ids, counts = rng.permutation(vertices), np.diff([*(kind[0] for kind in kinds), vertices])
    with pq.ParquetWriter(file, pa.schema({"src": pa.int64(), "dst": pa.int64()})) as writer:
        for _ in range(11):  # about one edge in eleven repeats another
            drawn = zip(kinds, counts, strict=True)
            span = np.concatenate([rng.choice(sizes, n, p=shares) for (_, sizes, shares), n in drawn])
            others = ids[places // span * span + rng.integers(span)]
            writer.write_table(pa.table({"src": ids, "dst": others}).filter(ids != others))


def with_giant(folder: Path, asked: argparse.Namespace, members: int, *flags: Any) -> Rows:
    """`auto` from all vertices of 120 million edges."""
    name, sizes = f"120 million, a giant of {members:,} vertices", (12_000_000, members)
    draw_with_giant(folder / "drawn.parquet", *(size // asked.shrink // 2000 * 2000 for size in sizes))
    yield built(name, folder, folder / "drawn.parquet")
    (folder / "drawn.parquet").unlink()
    result, usage = densecut(folder, "sweep", "graph", "out", *flags)
    findings = pq.read_table(folder / "out" / "findings").to_pandas()
    largest = findings.loc[findings["inner_edges"].idxmax()]
    children = (findings["parent_id"] == largest["cluster_id"]).sum()
    made = f"{found(result)}; the largest has {largest['inner_edges']:,} edges and {children:,} children"
    yield row(name, " ".join(["sweep", *map(str, flags)]), made, result, usage)


def giant(folder: Path, asked: argparse.Namespace) -> Rows:
    """A finding of 10 million edges is beyond the largest scale, unless --max-size asks for it."""
    return with_giant(folder, asked, 1_000_000, "--max-size", 1_200_000 // asked.shrink)


def lesser_giant(folder: Path, asked: argparse.Namespace) -> Rows:
    """About the largest finding that the default scales reach."""
    return with_giant(folder, asked, 280_000)


def public(asked: argparse.Namespace, name: str) -> Path:
    if not asked.data:
        raise SystemExit("Give the folder of public graphs with --data or DENSECUT_DATA.")
    return Path(asked.data, name).resolve()


def dblp(folder: Path, asked: argparse.Namespace) -> Rows:
    for size in ("100", "auto"):
        result, usage = densecut(folder, "run", public(asked, "dblp/edges.txt.gz"), size, "--size", size)
        yield row("DBLP", f"run --size {size}", found(result), result, usage)


def web(folder: Path, asked: argparse.Namespace) -> Rows:
    yield built("web, directed", folder, public(asked, "web/edges.tsv.gz"), "--directed")
    yield swept("web, directed", folder, 100_000 // asked.shrink)


def star(folder: Path, asked: argparse.Namespace) -> Rows:
    leaves = 5_000_000 // asked.shrink
    edges = pa.table({"src": np.zeros(leaves, np.int64), "dst": np.arange(leaves) + 1})
    pq.write_table(edges, folder / "star.parquet")
    yield built("star", folder, folder / "star.parquet")
    yield swept("star", folder, 100_000 // asked.shrink)


PARTS = {each.__name__: each for each in (tenth, full, billion, giant, lesser_giant, dblp, web, star)}


def compile_kernels() -> None:
    with tempfile.TemporaryDirectory() as folder:
        densecut(Path(folder), "generate", "pairs", "drawn", "--pairs", 300)
        densecut(Path(folder), "run", "drawn/edges", "out", "--sample", 2000, "--size", 100)


def measured(asked: argparse.Namespace) -> Rows:
    compile_kernels()
    for part in asked.only:
        with tempfile.TemporaryDirectory() as folder:
            yield from PARTS[part](Path(folder), asked)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=os.environ.get("DENSECUT_DATA"))
    parser.add_argument("--only", nargs="+", choices=PARTS, default=["tenth", "full", "dblp", "web", "star"])
    parser.add_argument("--shrink", type=int, default=1, help="make graphs and samples so many times smaller")
    show("Building and sweeping", HEADER, measured(parser.parse_args()))
