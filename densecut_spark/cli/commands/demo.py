"""The main job from end to end, on a graph whose answer is known."""

import dataclasses
from typing import Any

from densecut_spark.errors import InputError
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.jobs.evaluate import evaluate_result
from densecut_spark.jobs.generate.drawn import generate_graph
from densecut_spark.methods import Auto
from densecut_spark.models import Pairs
from densecut_spark.results.saved import SavedResult
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.steps import jobs
from densecut_spark.steps.options import BuildOptions, MergeOptions
from densecut_spark.steps.publish.step import GRAPH
from densecut_spark.storage.location import Location, PathLike
from densecut_spark.storage.manifest import MANIFEST, read_manifest

DEMO_MODEL = Pairs()
DEMO_METHOD = Auto()


def run_demo(out: PathLike, spark: SparkOptions) -> dict[str, Any]:
    """The result goes to `out`, and the graph with its truth to out/input. Return its evaluation."""
    drawn = Location.of(out) / "input"
    _require_no_other_work(drawn.parent, drawn)
    generate_graph(DEMO_MODEL, drawn.uri, True, spark)
    job = jobs.Job(out, (drawn.parent / MANIFEST).exists(), MergeOptions(), spark=spark)
    jobs.run(job, (drawn / "edges").uri, EdgeOptions(), BuildOptions(), lambda _: DEMO_METHOD)
    return evaluate_result(job.session(), SavedResult.at(out), (drawn / "truth").uri)


def _require_no_other_work(out: Location, drawn: Location) -> None:
    """The demo has no --overwrite, so all that it replaces must be of its own graph."""
    graph, result, store = (
        read_manifest(each) if (each / MANIFEST).exists() else {} for each in (drawn, out, out / GRAPH)
    )
    is_own_graph = graph.get("settings") == dataclasses.asdict(DEMO_MODEL)
    is_own_result = is_own_graph and store.get("input", {}).get("rows_read") == graph["rows"]
    if (graph and not is_own_graph) or (result and not is_own_result):
        raise InputError(f"{out} holds an output that is not the demo's. Give the demo another folder.")
