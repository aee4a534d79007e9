"""How to read an edge table."""

import dataclasses
from typing import Literal

from densecut_spark.settings import Settings, option


@dataclasses.dataclass(frozen=True, kw_only=True)
class EdgeOptions(Settings):
    """Reading the edges"""

    directed: bool | None = option(None, "edges run from source to target (default: as the file says, or no)")
    src: str | int | None = option(None, "the source column, by name or by number from 1", metavar="COLUMN")
    dst: str | int | None = option(None, "the target column", metavar="COLUMN")
    weight: str | int | None = option(None, "the weight column, or none", metavar="COLUMN")
    duplicates: Literal["once", "sum", "max"] | None = option(
        None, "what a repeated edge weighs (default: once without a weight column, sum with one)"
    )
