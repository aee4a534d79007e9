"""The generate step: a model becomes the tables `edges` and `truth`."""

import dataclasses
from typing import Any

from densecut_spark.errors import InputError
from densecut_spark.models import MODELS, Model
from densecut_spark.models.sampling import PART_EDGES
from densecut_spark.runtime.exchange import Letter, Mail, note, notes
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.output import Output
from densecut_spark.runtime.parts import write_part
from densecut_spark.runtime.preflight import preflight
from densecut_spark.runtime.session import get_session
from densecut_spark.storage.location import PathLike
from densecut_spark.storage.manifest import stamped

DRIVER_PARTS = 12
"""A graph of up to so many parts is drawn sooner than Spark starts. The files are the same either way."""


def generate_graph(model: Model, out: PathLike, overwrite: bool, spark: SparkOptions) -> dict[str, Any]:
    """Write the tables, and return the manifest."""
    parts, vertices = len(model.parts()), int(model.block_sizes().sum())
    if not parts:
        raise InputError("This model has no edges. Raise one of its chances.")
    truth_parts = min(parts, -(-vertices // PART_EDGES))
    session = get_session(spark) if parts > DRIVER_PARTS else None
    with Output(out, "generated", ["edges", "truth"], overwrite) as output:
        stage = output.stage
        if session:
            preflight(session, output)

        def write(part: int) -> int:
            if part < truth_parts:
                write_part(stage / "truth", part, model.truth(part, truth_parts))
            edges = model.edges(part)
            write_part(stage / "edges", part, edges)
            return len(edges)

        def task(part: int) -> list[Letter]:
            return [note("rows", write(part))]

        rows = (
            notes(Mail.from_tasks(session, parts, task).collect(), "rows")
            if session
            else map(write, range(parts))
        )
        name = next(name for name, kind in MODELS.items() if kind is type(model))
        body = {"model": name, "settings": dataclasses.asdict(model), "directed": model.directed}
        manifest = stamped("generated", 1, body | {"vertices": vertices, "rows": sum(rows)})
        output.publish(manifest)
    return manifest
