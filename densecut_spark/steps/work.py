"""What a job is asked for, and what its steps share while it runs."""

import dataclasses
from typing import Any

from pyspark.sql import SparkSession

from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.output import Output
from densecut_spark.runtime.progress import Stopwatch
from densecut_spark.steps.joined import Joined
from densecut_spark.steps.options import ReviewOptions
from densecut_spark.steps.tables.writer import TableWriter
from densecut_spark.storage.location import PathLike
from densecut_spark.store.graph import Store


@dataclasses.dataclass(frozen=True)
class Job:
    """What is asked of every job that writes a result: where it goes, and what is added to it."""

    out: PathLike
    overwrite: bool = False
    review: ReviewOptions = dataclasses.field(default_factory=ReviewOptions)
    attributes: Any = None
    spark: SparkOptions = dataclasses.field(default_factory=SparkOptions)


@dataclasses.dataclass(frozen=True)
class Work:
    job: Job
    spark: SparkSession
    output: Output
    store: Store
    watch: Stopwatch
    joined: Joined | None = None
    """The job's attributes, once they are joined to the vertices."""

    @property
    def tables(self) -> TableWriter:
        return TableWriter(self.output.stage, self.store.id_type)
