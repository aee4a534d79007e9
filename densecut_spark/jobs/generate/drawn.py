"""The generate step: a model becomes the tables `edges` and `truth`."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from densecut_spark.errors import InputError
from densecut_spark.models import MODELS, Model
from densecut_spark.models.sampling import PART_EDGES
from densecut_spark.results.manifest import Json
from densecut_spark.runtime.exchange import in_tasks
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.output import Output
from densecut_spark.steps.shell import Needs, write_output
from densecut_spark.storage.location import PathLike
from densecut_spark.storage.manifest import read_manifest, stamped
from densecut_spark.storage.table_parts import write_part

DRIVER_PARTS = 12
"""A graph of up to so many parts is drawn sooner than Spark starts. The files are the same either way."""


def generate_graph(model: Model, out: PathLike, overwrite: bool, spark: SparkOptions) -> dict[str, Any]:
    """Write the tables, and return the manifest."""
    parts, vertices = len(model.parts()), int(model.block_sizes().sum())
    if not parts:
        raise InputError("This model has no edges. Raise one of its chances.")
    truth_parts = min(parts, -(-vertices // PART_EDGES))
    output = Output(out, "generated", ["edges", "truth"], overwrite)
    stage = output.stage

    def draw(part: int) -> int:
        if part < truth_parts:
            write_part(stage / "truth", part, model.truth(part, truth_parts))
        write_part(stage / "edges", part, edges := model.edges(part))
        return len(edges)

    def manifest(rows: Iterable[int]) -> Json:
        name = next(name for name, kind in MODELS.items() if kind is type(model))
        body = {"model": name, "settings": dataclasses.asdict(model), "directed": model.directed}
        return stamped("generated", 1, body | {"vertices": vertices, "rows": sum(rows)})

    if parts > DRIVER_PARTS:
        write_output(output, spark, Needs(), lambda session: manifest(in_tasks(session, parts, draw)))
    else:
        with output:
            output.publish(manifest(map(draw, range(parts))))
    return read_manifest(output.root)
