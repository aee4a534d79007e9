"""The store of a `run`. It is built in the stage, and one that an unfinished sweep stands on is kept."""

import dataclasses
import json
from collections.abc import Callable
from typing import Any, NamedTuple

from pyspark.sql import SparkSession

from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.sources.paths import list_files, paths_of, signature
from densecut_spark.results.saved import GRAPH
from densecut_spark.runtime.output import Output
from densecut_spark.runtime.progress import log
from densecut_spark.steps.build.step import write_shards
from densecut_spark.steps.chunks.unfinished import changed_flags, differences, is_guarded, refuse
from densecut_spark.steps.options import BuildOptions
from densecut_spark.storage.audit import adopt, seal
from densecut_spark.storage.manifest import write_manifest
from densecut_spark.store.graph import Store


class Recipe(NamedTuple):
    """What a store is made from."""

    source: Any
    files: str | None
    """The source's signature."""
    reading: EdgeOptions
    layout: BuildOptions

    @classmethod
    def of(cls, source: Any, reading: EdgeOptions, layout: BuildOptions) -> "Recipe":
        """A missing file is named here, before Spark starts."""
        return cls(source, signature(source), reading, layout)

    @property
    def text(self) -> str:
        return json.dumps([self.files, dataclasses.asdict(self.reading), dataclasses.asdict(self.layout)])

    def input_bytes(self) -> int | None:
        return sum(file.size for file in list_files(paths)) if (paths := paths_of(self.source)) else None


def staged_store(
    spark: SparkSession, output: Output, recipe: Recipe, settings_for: Callable[[Store], dict[str, Any]]
) -> Store:
    """Build the store, unless an earlier attempt did.

    `settings_for` gives the job's settings on a store, to be held against those of the unfinished job.
    """
    root = output.stage / GRAPH
    store = Store(root) if adopt(root) else None
    if store and recipe.files and store.manifest.get("recipe") == recipe.text:
        log.info("resuming: the graph was built before")
    elif store and is_guarded(output):
        refuse(
            output, _differences(store.manifest, recipe) or differences(output, store, settings_for(store))
        )
        log.info("resuming, if the input still holds the same graph")
        aside = output.scratch / GRAPH
        now = write_shards(spark, recipe.source, aside, output.scratch, recipe.reading, recipe.layout)
        refuse(output, ["its graph differs"] * (now["fingerprint"] != store.fingerprint))
        aside.delete()
    else:
        root.delete()
        manifest = write_shards(spark, recipe.source, root, output.scratch, recipe.reading, recipe.layout)
        write_manifest(root, manifest | {"recipe": recipe.text, "input_bytes": recipe.input_bytes()})
        seal(root)
        store = Store(root)
    return store


def _differences(built: dict[str, Any], recipe: Recipe) -> list[str]:
    """What can be told without reading. A table, or files that were only written again, may be as before."""
    (_, reading, layout), (_, *groups) = json.loads(built["recipe"]), json.loads(recipe.text)
    asked = groups[0] | groups[1]
    found = changed_flags(reading | layout, asked)
    before, now = built.get("input_bytes"), recipe.input_bytes()
    if before and now and before != now:
        found.append(f"its graph differs (the input had {before:,} bytes, and has {now:,})")
    return found
