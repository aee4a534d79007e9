"""Every Spark job, on a small graph. A line in JOBS puts a job through the tests of lost and repeated tasks.

Those are tests/runtime/test_same_bytes.py and tests/platforms/test_lost_shuffles.py.
"""

import contextlib
import io
import json
import shlex
import shutil

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from cluster.sample import planted_edges
from graphs import stored

from densecut_spark.cli.main import main

SWEEP = "--partitions 3 --cache-mb 0.005"
"""So small a hood has to grow."""
WALK = "--starts 2 --max-iterations 1 --epsilon 10"
JOBS = {
    "build": "build {named} {out} --directed --shard-edges 300",
    "run": "run {edges} {out} --size 20 --no-refine --max-score 1 --shard-edges 300 " + SWEEP,
    "size auto": "sweep {store} {out} --size auto --seeds {seeds} --sample 60 " + SWEEP,
    "method auto": "sweep {store} {out} --method auto --min-evidence 0 " + SWEEP,
    "near": "near {store} {out} --top 5 --seeds {seeds} " + SWEEP,
    "measure": "measure {store} {out} --clusters {truth} --improve " + SWEEP,
    "skip covered": "sweep {store} {out} --size 20 --skip-covered --partitions 2",
    "aggregate": "aggregate {copy_of_old} --merge-jaccard 0.3",
    "attributes": "aggregate {copy_of_old} --attributes {truth} --attributes {seeds}",
    "previous": "sweep {store} {out} --size 20 --partitions 2 --previous {old}",
    "communities": "communities {store} {out} " + SWEEP,
    "communities in passes": "communities {store} {out} --partitions 1 --size 500 --min-size 3",
    "leads": "communities {store} {out} --partitions 1 --attributes {seeds}",
    "links": "communities {events} {out} --id who --link what,where --time at --within 1m --shard-edges 300",
    "detect": "detect {store} {out} --size 20 " + WALK,
    "partition": "partition {store} {out} --parts 2 --labels {labels} " + WALK,
    "partition over shards": "partition {store} {out} --parts 2 --task-memory-mb 0.001 " + WALK,
    "detect in windows": "detect {store} {out} --size 20 --way large " + WALK,
    "diff": "diff {old} {new} {out} --compare clusters",
    "diff in many tasks": "diff {old} {new} {out} --compare clusters",
    "evaluate": "evaluate {old} --truth {truth}",
    "generate": "generate pairs {out} --background 100",
    "plant": "generate rings {out} --into {edges} --shapes 4x4",
}
LOWERED = {
    "runtime.bands.BAND_BYTES": 4000,
    "steps.joined.BLOCK_VERTICES": 50,
    "steps.traits.tables.TASK_BYTES": 1000,
    "jobs.generate.drawn.DRIVER_PARTS": 0,
}
"""Limits, so that a small graph meets the stages of a large one."""
IN_BOXES = {"steps.diff.boxes.ONE_TASK_ROWS": 0, "steps.diff.boxes.BOX_ROWS": 400}
LOWERED_FOR = {
    "method auto": {
        "jobs.sweep.aggregate.lots.LOT_EDGES": 700,
        "jobs.sweep.aggregate.giants.SMALLEST_GIANT": 0,
        "nesting.subgraph.SHARD_ENTRIES": 500,
    },
    "communities in passes": {"jobs.communities.labels.IN_ONE_TASK_BYTES": 0},
    "leads": {"steps.leads.step.IN_ONE_TASK_ENTRIES": 0, "steps.leads.ranking.BAND_ROWS": 80},
    "links": {"steps.build.links.BOX_USES": 1024},
    "previous": IN_BOXES,
    "diff in many tasks": IN_BOXES,
    "partition over shards": {
        "escape_time.budget.LEAST_TASK_BYTES": 60_000,
        "escape_time.multilevel.coarsen.ROUNDS": 1,
    },
}
WITHOUT_SHUFFLES = [
    "communities in passes",
    "detect",
    "detect in windows",
    "partition",
    "partition over shards",
    "generate",
    "diff",
]
"""These have none, or none that another job lacks."""
VERTICES = 200


def make_inputs(folder):
    """What the commands name in braces. `old` and `new` are results."""
    squares = np.arange(40)  # the first seeds need little of a hood, so it grows in the middle of a chunk
    src, dst = np.hstack([[squares, squares // 4 * 4 + (squares + 1) % 4], np.add(planted_edges(160), 40)])
    tables = {
        "edges.csv": {"src": src, "dst": dst},
        "events.csv": {"who": src, "what": dst // 9, "where": dst % 50, "at": 10**9 + src * dst % 400},
        "seeds.csv": {"vertex": range(0, VERTICES, 2)},
        "labels.csv": {"vertex": [1, 2], "label": ["a", "b"]},
        "truth.csv": {"vertex": range(VERTICES), "label": [vertex % 7 for vertex in range(VERTICES)]},
    }
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / name, index=False)
    named = pd.DataFrame({"src": src, "dst": dst}).map("v{}".format).assign(weight=1 + src % 7 / 10)
    (folder / "named").mkdir()
    for part in range(3):
        named[part::3].to_parquet(folder / f"named/{part}.parquet", index=False)
    stored(folder / "store", src, dst, shards=3)
    for name, size in (("old", "20"), ("new", "12")):
        assert (
            main(["sweep", f"{folder}/store", f"{folder}/{name}", "--size", size, "--partitions", "3"]) == 0
        )
    return {path.stem: path for path in folder.iterdir()}


def outcome_of(job, inputs, out):
    """Run it, and return the rows of each part of each table, and the bytes of each shard."""
    if "{copy_of_old}" in JOBS[job]:
        shutil.copytree(inputs["old"], out)
    words = [word.format(**inputs, out=out, copy_of_old=out) for word in shlex.split(JOBS[job])]
    with contextlib.redirect_stdout(io.StringIO()) as said, pytest.MonkeyPatch.context() as patch:
        for name, value in (LOWERED | LOWERED_FOR.get(job, {})).items():
            patch.setattr(f"densecut_spark.{name}", value)
        assert main([*words, "--json"]) == 0
    if not out.exists():
        return json.loads(said.getvalue())
    found = {file: repr(pq.read_table(file).to_pydict()) for file in out.glob("*/*.parquet")}
    found |= {file: file.read_bytes() for file in out.glob("**/shards/*")}
    assert found
    return {str(file.relative_to(out)): content for file, content in found.items()}


def in_any_order(batches, rng):
    """The same rows, in other batches."""
    rows = [batch.take([row]) for batch in batches for row in range(len(batch))]
    return [rows[place] for place in rng.permutation(len(rows))]
