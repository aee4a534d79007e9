"""The job `build`: an edge table becomes a graph store."""

from pyspark.sql import SparkSession

from densecut_spark.results.manifest import Json
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.output import Output
from densecut_spark.steps.build.staged import Recipe
from densecut_spark.steps.build.step import write_shards
from densecut_spark.steps.kernels import BUILDING
from densecut_spark.steps.shell import Needs, write_output
from densecut_spark.storage.location import PathLike
from densecut_spark.store.format import ISOLATED, VALUES
from densecut_spark.store.graph import Store


def build_store(recipe: Recipe, path: PathLike, overwrite: bool, options: SparkOptions) -> Store:
    output = Output(path, "store", ["shards", "quarantine", ISOLATED, VALUES], overwrite).answering(
        recipe.files and recipe.text
    )

    def write(spark: SparkSession) -> Json:
        return write_shards(spark, recipe.source, output.stage, output.scratch, recipe.reading, recipe.layout)

    write_output(output, options, Needs((recipe.source,), BUILDING, through_spark=True), write)
    return Store(output.root)
