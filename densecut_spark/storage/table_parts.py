"""Which files make up a table. A listing is believed only if it agrees with what the table's job stated."""

import contextlib

from densecut_spark.errors import DamagedError
from densecut_spark.storage.ledger import Files
from densecut_spark.storage.location import Location
from densecut_spark.storage.manifest import MANIFEST

TABLES = "tables"
"""The manifest's key for each table's number of files and of rows."""


def statement(files: Files) -> dict[str, int] | None:
    """What a manifest says of these files, if they are a table."""
    rows = [written.rows for written in files.values() if written.rows is not None]
    return {"files": len(rows), "rows": sum(rows)} if rows else None


def parts_of(folder: Location) -> list[Location]:
    """All parts of a table, whether published or still in the running job's stage."""
    if not (names := list(folder.written())):
        names = listed_parts(folder)
        check_parts(folder, len(names))
    if not names:
        raise DamagedError.at(folder, "it has no Parquet files")
    return [folder / name for name in names]


def listed_parts(folder: Location) -> list[str]:
    return [name for name in folder.names() if name.endswith(".parquet") and not name.startswith(".")]


def check_parts(folder: Location, seen: int) -> None:
    """Raise if the table was written in another number of files. The earliest manifests do not say."""
    if (stated := _stated(folder)) and stated["files"] != seen:
        raise DamagedError.at(folder, f"its listing shows {seen:,} Parquet files, not {stated['files']:,}")


def stated_rows(folder: Location) -> int | None:
    return stated["rows"] if (stated := _stated(folder)) else None


def _stated(folder: Location) -> dict[str, int] | None:
    stated = statement(folder.written())
    if not stated:
        with contextlib.suppress(FileNotFoundError):
            stated = (folder.parent / MANIFEST).read_json().get(TABLES, {}).get(folder.name)
    return stated
