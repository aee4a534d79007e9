"""A few named Arrow tables in one file, which appears whole or not at all and is checked when read."""

import zlib
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from densecut_spark.errors import DamagedError
from densecut_spark.storage.location import Location
from densecut_spark.tables import from_bytes, to_bytes


def write_bundle(file: Location, tables: dict[str, pa.Table], compressed: bool = False) -> None:
    """Each table is its CRC-32, its length, its name, and an Arrow stream."""
    pieces = []
    for name, table in tables.items():
        label, body = name.encode().ljust(20), to_bytes(table, compressed)
        head = body.size.to_bytes(8, "little") + label
        pieces += [zlib.crc32(body, zlib.crc32(head)).to_bytes(4, "little"), head, body]
    file.write(*pieces, bytes(32))


def read_bundle(file: Location) -> dict[str, pa.Table]:
    return _tables_in(_content(file), file)


def write_arrays(file: Location, arrays: Sequence[np.ndarray]) -> None:
    write_bundle(file, {str(place): pa.table({"value": array.ravel()}) for place, array in enumerate(arrays)})


def read_arrays(file: Location) -> list[np.ndarray]:
    return arrays_in(_content(file), file)


def arrays_in(content: pa.Buffer, file: Location, check: bool = True) -> list[np.ndarray]:
    """Views of the file's content, which may be mapped."""
    return [table["value"].to_numpy() for table in _tables_in(content, file, check).values()]


def _content(file: Location) -> pa.Buffer:
    try:
        return file.read()
    except FileNotFoundError:
        raise DamagedError.at(file, "it is missing") from None


def _tables_in(rest: pa.Buffer, file: Location, check: bool = True) -> dict[str, pa.Table]:
    tables = {}
    # A crash can leave zeros in a file, so they end it only where it ends.
    while (head := rest[:32].to_pybytes()) != bytes(32) or rest.size > 32:
        body = rest[32:][: min(rest.size, int.from_bytes(head[4:12], "little"))]
        checksum = int.from_bytes(head[:4], "little")
        if len(head) < 32 or (check and zlib.crc32(body, zlib.crc32(head[4:])) != checksum):
            raise DamagedError.at(file, "a checksum does not match")
        tables[head[12:].decode().strip()] = from_bytes(body)
        rest = rest[32 + body.size :]
    return tables
