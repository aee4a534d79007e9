"""The names that a job may write into a result."""

from collections.abc import Collection
from typing import Any

from densecut_spark.inputs.vertices.attributes import sources_in
from densecut_spark.results.saved import SWEEP
from densecut_spark.results.tables import (
    CHANGES,
    FINDINGS,
    FLAGGED,
    HIERARCHY,
    LEADS,
    LEVELS,
    NEAREST,
    SHARED,
    TABLES,
    TRAITS,
)
from densecut_spark.runtime.output import Output
from densecut_spark.storage.ownership import REPLACED, REPORT

TABLE_NAMES = [FINDINGS, *TABLES, "energy", CHANGES, NEAREST, LEVELS, HIERARCHY, SHARED]
OF_ATTRIBUTES = [TRAITS, FLAGGED, LEADS]


def result_names(attributes: Any) -> list[str]:
    """All but the store. Without attributes, a user's own folder may have the name of one of their tables."""
    return [*TABLE_NAMES, SWEEP, REPORT, *OF_ATTRIBUTES * bool(sources_in(attributes))]


def clear_stage(output: Output, sparing: Collection[str] = ()) -> None:
    """Remove what an attempt that failed made of its chunks. The chunks and the store stay."""
    for name in (*TABLE_NAMES, *OF_ATTRIBUTES, REPORT, REPLACED):
        if name not in sparing:
            (output.stage / name).delete()
