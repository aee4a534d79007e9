"""The names that a job may write into a result."""

from collections.abc import Collection
from typing import Any

from densecut_spark.inputs.vertices.attributes import sources_in
from densecut_spark.methods import COMMUNITIES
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

TABLE_NAMES = [FINDINGS, *TABLES, "energy", CHANGES, NEAREST, LEVELS, HIERARCHY]
OF_ATTRIBUTES = [TRAITS, FLAGGED, LEADS]
ALL_TABLES = [*TABLE_NAMES, *OF_ATTRIBUTES, SHARED]


def result_names(attributes: Any, method: str | None = None, linked: bool = False) -> list[str]:
    """All but the store. A user's own folder may have the name of a table that only other jobs write."""
    of_attributes = [TRAITS, FLAGGED, *[LEADS] * (method == COMMUNITIES)] * bool(sources_in(attributes))
    return [*TABLE_NAMES, SWEEP, REPORT, *of_attributes, *[SHARED] * linked]


def clear_stage(output: Output, sparing: Collection[str] = ()) -> None:
    """Remove what an attempt that failed made of its chunks. The chunks and the store stay."""
    for name in (*ALL_TABLES, REPORT, REPLACED):
        if name not in sparing:
            (output.stage / name).delete()
