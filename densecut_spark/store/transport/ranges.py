"""A file of a store, and a range of its bytes."""

from typing import NamedTuple

from densecut_spark.errors import DamagedError
from densecut_spark.storage.location import Location


class File(NamedTuple):
    name: str
    size: int
    """As the manifest has it."""

    def check_size(self, found: int, location: Location) -> None:
        if found != self.size:
            raise DamagedError.at(location, f"it has {found:,} bytes, not {self.size:,}")


class Range(NamedTuple):
    file: File
    offset: int
    length: int
