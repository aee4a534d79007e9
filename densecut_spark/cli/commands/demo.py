"""demo: the main job from end to end, on a graph whose answer is known."""

import dataclasses

from densecut_spark.api.result import open_result
from densecut_spark.cli.arguments import Reply
from densecut_spark.errors import InputError
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.jobs.evaluate import RECOVERED, evaluate_result
from densecut_spark.jobs.generate.drawn import generate_graph
from densecut_spark.jobs.sweep.job import Sweep, run_sweep
from densecut_spark.methods import Auto
from densecut_spark.models import Pairs
from densecut_spark.plain_text import grid
from densecut_spark.results.saved import GRAPH, SavedResult
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.session import get_session
from densecut_spark.steps.build.staged import Recipe
from densecut_spark.steps.options import BuildOptions
from densecut_spark.steps.work import Job
from densecut_spark.storage.location import Location
from densecut_spark.storage.manifest import MANIFEST, read_manifest

DEMO_MODEL = Pairs()


def demo(out: str = "densecut-demo", *, spark: SparkOptions) -> Reply:
    """Plant pairs in a random graph, sweep every vertex into OUT, and show what was recovered."""
    drawn = Location.of(out) / "input"
    _require_no_other_work(drawn.parent, drawn)
    generate_graph(DEMO_MODEL, drawn.uri, True, spark)
    job = Job(out, (drawn.parent / MANIFEST).exists(), spark=spark)
    run_sweep(job, Recipe.of((drawn / "edges").uri, EdgeOptions(), BuildOptions()), Sweep(lambda _: Auto()))
    figures = evaluate_result(get_session(spark), SavedResult.at(out), (drawn / "truth").uri)
    result = open_result(out)
    planted = [row for row in figures["best"] if row["f1"] >= RECOVERED]
    rows = ([row["rank"], " + ".join(row["labels"]), row["precision"], row["recall"]] for row in planted)
    recovered = figures["recovered"] // 2
    lines = [
        repr(result),
        "",
        f"Recovered {recovered} of the {DEMO_MODEL.pairs} planted pairs",
        grid(["rank", "true blocks", "precision", "recall"], rows),
    ]
    data = {"path": result.path, "planted": DEMO_MODEL.pairs} | figures | {"recovered": recovered}
    return Reply(data, "\n".join(lines))


def _require_no_other_work(out: Location, drawn: Location) -> None:
    """The demo has no --overwrite, so all that it replaces must be of its own graph."""
    graph, result, store = (
        read_manifest(each) if (each / MANIFEST).exists() else {} for each in (drawn, out, out / GRAPH)
    )
    is_own_graph = graph.get("settings") == dataclasses.asdict(DEMO_MODEL)
    is_own_result = is_own_graph and store.get("input", {}).get("rows_read") == graph["rows"]
    if (graph and not is_own_graph) or (result and not is_own_result):
        raise InputError(f"{out} holds an output that is not the demo's. Give the demo another folder.")
