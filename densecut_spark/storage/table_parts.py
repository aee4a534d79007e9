"""The Parquet parts of a table. A listing is believed only if it agrees with what the table's job stated."""

import contextlib
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.parquet as pq

from densecut_spark.errors import DamagedError
from densecut_spark.storage.ledger import Files
from densecut_spark.storage.location import Location
from densecut_spark.storage.manifest import MANIFEST

PART_ROWS = 1 << 19
TABLES = "tables"
"""The manifest's key for each table's number of files and of rows."""


def part_file(folder: Location, part: int) -> Location:
    return folder / f"part-{part:05d}.parquet"


def write_part(folder: Location, part: int, table: pa.Table, group_rows: int | None = None) -> None:
    with part_file(folder, part).writing(rows=len(table)) as stream:
        pq.write_table(table, stream, group_rows, store_schema=False, write_page_checksum=True)


def read_part(file: Location, columns: list[str] | None = None) -> pa.Table:
    """Columns that it lacks are left out."""
    return pa.concat_tables(pieces_of_part(file, columns))


def pieces_of_part(file: Location, columns: list[str] | None) -> Iterator[pa.Table]:
    """All of it is fetched first, so that a failure of storage is not taken for damage."""
    return _pieces(file, pa.BufferReader(file.read()), columns, PART_ROWS)


def scan_part(file: Location, columns: list[str] | None, rows: int) -> Iterator[pa.Table]:
    """So many rows at a time, and then an empty table. Only what is taken is fetched."""
    with file.open() as stream:
        yield from _pieces(file, stream, columns, rows)


def _pieces(
    file: Location, stream: pa.NativeFile, columns: list[str] | None, rows: int
) -> Iterator[pa.Table]:
    try:
        parquet = pq.ParquetFile(
            stream, buffer_size=1 << 16, pre_buffer=False, page_checksum_verification=True
        )
        present = [name for name in parquet.schema_arrow.names if columns is None or name in columns]
        for batch in parquet.iter_batches(rows, columns=present, use_threads=False):
            yield pa.Table.from_batches([batch])
        yield parquet.schema_arrow.empty_table().select(present)
    except (pa.ArrowException, OSError) as error:
        raise DamagedError.at(file, f"it cannot be read as Parquet ({error})") from None


def statement(files: Files) -> dict[str, int] | None:
    """What a manifest says of these files, if they are a table."""
    rows = [written.rows for written in files.values() if written.rows is not None]
    return {"files": len(rows), "rows": sum(rows)} if rows else None


def parts_of(folder: Location) -> list[Location]:
    """All parts of a table in order, whether published or still in the running job's stage."""
    if not (names := list(folder.written())):
        names = listed_parts(folder)
        check_parts(folder, len(names))
    if not names:
        raise DamagedError.at(folder, "it has no Parquet files")
    return [folder / name for name in sorted(names)]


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
