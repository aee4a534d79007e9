"""The main job from end to end, on a graph whose answer is known."""

from typing import Any

from densecut_spark.edges.options import EdgeOptions
from densecut_spark.methods import Bipartite
from densecut_spark.models import Pairs
from densecut_spark.pipeline import main_job
from densecut_spark.pipeline.evaluate import evaluate_result
from densecut_spark.pipeline.generate import generate_graph
from densecut_spark.pipeline.options import BuildOptions, MergeOptions, SparkOptions
from densecut_spark.result import Result
from densecut_spark.store.files import Location, PathLike

DEMO_MODEL = Pairs()
DEMO_METHOD = Bipartite(size=100, max_volume=3000)
"""A pair has a volume of about 2,000. Under the default cap, a seed between two pairs may return both."""


def run_demo(out: PathLike, spark: SparkOptions) -> tuple[Result, dict[str, Any]]:
    """The result goes to `out`, and the graph with its truth to out/input."""
    drawn = Location.of(out) / "input"
    generate_graph(DEMO_MODEL, drawn.uri, True, spark)
    job = main_job.Job(out, True, MergeOptions(), spark=spark)
    result = main_job.run(job, (drawn / "edges").uri, EdgeOptions(), BuildOptions(), lambda _: DEMO_METHOD)
    return result, evaluate_result(job.session(), result, (drawn / "truth").uri)
