"""An open store."""

import bisect
import functools
import numbers
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.errors import InputError
from densecut_spark.storage.location import Location
from densecut_spark.storage.manifest import read_manifest
from densecut_spark.store import census
from densecut_spark.store import ids as id_blocks
from densecut_spark.store.format import (
    COVER,
    FORMAT_VERSION,
    ISOLATED,
    RECORD,
    ROWS_PER_VERTEX,
    VALUES,
    entry_type,
    ids_file,
    rows_file,
)
from densecut_spark.store.tokens import side_of
from densecut_spark.store.transport.fetch import Caching, Fetcher, with_fresh_copies
from densecut_spark.store.transport.ranges import File, Range

UNKNOWN = -1
"""The vertex of an id that the graph lacks."""
SIDES = ("src:", "dst:")
"""What the ids of a two-mode graph start with."""
ARROW_ID_TYPES = {
    "tinyint": pa.int8(),
    "smallint": pa.int16(),
    "int": pa.int32(),
    "bigint": pa.int64(),
    "string": pa.string(),
}


class Plane(NamedTuple):
    """One of a store's undirected graphs. Shard s holds rows firsts[s] to ends[s], in files[s]."""

    name: str
    firsts: np.ndarray
    ends: np.ndarray
    files: list[File]
    entries: int
    volume: float

    @property
    def rows(self) -> int:
        return int(self.ends[-1])

    def rows_of(self, vertices: np.ndarray) -> np.ndarray:
        """The rows of one vertex after another."""
        width = ROWS_PER_VERTEX[self.name]
        return (vertices[:, None] * width + np.arange(width)).ravel()


class Store:
    """What kernels and tasks need of a store. It is light, and pickles without what it has read."""

    in_memory = False
    """Whether it has no files, and so exists for this process alone."""
    values_in_memory: pa.Table | None = None

    def __init__(
        self, location: Location, manifest: dict[str, Any] | None = None, caching: Caching | None = None
    ) -> None:
        self.location, self.caching = location, caching
        self.manifest = manifest or read_manifest(location, "store", FORMAT_VERSION)
        self.vertices: int = self.manifest["vertices"]
        self.edges: int = self.manifest["edges"]
        self.fingerprint: str = self.manifest["fingerprint"]
        self.directed: bool = self.manifest["directed"]
        self.weighted: bool = self.manifest["weighted"]
        self.values: int = self.manifest.get(VALUES, {}).get("vertices", 0)
        """In a linked store, so many of the first vertices are values. Users see only the others."""
        self.value_shards: int = self.manifest.get(VALUES, {}).get("shards", 0)
        self.two_mode: bool = bool(self.values) or self.manifest.get("input", {}).get("two_mode", False)
        self.has_sides: bool = self.two_mode and not self.values
        """Whether ids start with one of SIDES."""
        self.fold_ids: bool = self.manifest.get("input", {}).get("fold_ids", False)
        self.signed: bool = self.manifest.get("signed", False)
        self.isolated: int = self.manifest.get(ISOLATED, {}).get("vertices", 0)
        """The ids whose rows were all dropped. They have no number, and only `communities` lists them."""
        self.id_type: str = self.manifest["id_type"]
        self.salt: int = self.manifest["salt"]
        self.firsts = np.array(self.manifest["shards"]["first"], np.int64)
        self.ends = self.firsts + self.manifest["shards"]["count"]

    def __reduce__(self) -> tuple[Any, ...]:
        kept = {"censuses": self.censuses, "values_in_memory": self.values_in_memory}
        return type(self), (self.location, self.manifest, self.caching), kept

    def cached(self, caching: Caching) -> "Store":
        """The same store, for tasks that may keep its files on their nodes."""
        return self if self.location.is_local else Store(self.location, self.manifest, caching)

    @property
    def key(self) -> str:
        """Equal for stores with the same bytes."""
        return f"{self.fingerprint}-{self.salt:08x}"

    @property
    def shards(self) -> int:
        return len(self.firsts)

    @property
    def id_count(self) -> int:
        """The vertices that have an id."""
        return self.vertices - self.values

    @property
    def isolated_parts(self) -> list[Location]:
        return [self.location / ISOLATED / name for name in self.manifest.get(ISOLATED, {}).get("parts", ())]

    @property
    def textual(self) -> bool:
        return self.id_type == "string"

    @property
    def wide_id_type(self) -> pa.DataType:
        """The type of ids within the store and between tasks."""
        return pa.string() if self.textual else pa.int64()

    @functools.cached_property
    def fetcher(self) -> Fetcher:
        return Fetcher(self.location, self.key, self.caching)

    @functools.cached_property
    def first_source(self) -> int:
        """In a two-mode store. Vertices are in the order of their ids, so all targets come before it."""
        return self.values or bisect.bisect_left(
            range(self.vertices), SIDES[0], key=lambda vertex: self.ids(np.array([vertex]))[0].as_py()
        )

    @functools.cached_property
    def censuses(self) -> dict[str, census.Census]:
        """For each plane. An early manifest has none, and then every record is read: here, and by no task."""
        return {
            name: described.get("census") or census.joined(self._count_rows(self.plane(name)))
            for name, described in self.manifest["planes"].items()
        }

    def _count_rows(self, plane: Plane) -> Iterator[dict[str, Any]]:
        store, entries = Store(self.location, self.manifest), self.manifest["planes"][plane.name]["entries"]
        for file, first, end, stated in zip(plane.files, plane.firsts, plane.ends, entries, strict=True):
            (records,) = store.fetcher.read([Range(file, 0, int(end - first) * RECORD.itemsize)])
            edges, rows = np.frombuffer(records, RECORD)["count"], np.arange(first, end)
            if edges.sum() != stated:
                raise store.fetcher.damaged(file, "a checksum does not match")
            sides = side_of(rows) if plane.name == COVER else rows >= (self.two_mode and store.first_source)
            yield census.of_shard(first, edges, sides)

    def plane(self, name: str) -> Plane:
        return self._planes[name]

    @functools.cached_property
    def _planes(self) -> dict[str, Plane]:
        return {name: self._plane(name) for name in self.manifest["planes"]}

    def _plane(self, name: str) -> Plane:
        described, scale = self.manifest["planes"][name], ROWS_PER_VERTEX[name]
        sizes = (self.ends - self.firsts) * scale * RECORD.itemsize
        sizes += np.array(described["entries"]) * entry_type(self.weighted).itemsize
        files = [File(rows_file(name, shard), int(size)) for shard, size in enumerate(sizes)]
        entries = sum(described["entries"])
        return Plane(name, self.firsts * scale, self.ends * scale, files, entries, described["volume"])

    def files(self, plane: Plane) -> list[File]:
        """All that a sweep of the plane reads."""
        return [*plane.files, *map(self._ids_file, range(self.value_shards, self.shards))]

    def shard_of(self, vertices: np.ndarray) -> np.ndarray:
        """The first shard that holds each vertex."""
        return np.searchsorted(self.ends, vertices, side="right")

    def shard_of_ids(self, ids: pa.Array) -> np.ndarray:
        """The first shard that holds each id, if any does."""
        last_ids = pa.array(self.manifest["shards"]["last_id"][self.value_shards :], self.wide_id_type)
        codes, lasts = id_blocks.ordinals(ids, last_ids)
        return self.value_shards + np.searchsorted(lasts[:-1], codes)

    def ids(self, vertices: np.ndarray) -> pa.Array:
        """The user's ids of these vertices, as `wide_id_type`."""
        if not len(vertices):
            return pa.array([], self.wide_id_type)
        shards = self.shard_of(vertices)
        block, place = np.divmod(vertices - self.firsts[shards], id_blocks.BLOCK)
        wanted, which = np.unique(shards << 32 | block, return_inverse=True)
        blocks = self.blocks([divmod(key, 1 << 32) for key in wanted.tolist()])
        starts = np.cumsum([0, *map(len, blocks)])
        return pa.concat_arrays(blocks).take(starts[which] + place)

    def typed_id(self, seed: Any) -> int | str | None:
        """The seed in the type of the ids, or None if no such id reads that way."""
        if type(seed) is int and not self.textual:
            return seed if -(2**63) <= seed < 2**63 else None
        if isinstance(seed, bool) or not isinstance(seed, str | numbers.Integral):
            raise InputError(f"A seed is an integer or a string, not {seed!r}.")
        if self.textual:
            return id_blocks.folded(str(seed)) if self.fold_ids else str(seed)
        plain = re.fullmatch(r"0|-?[1-9][0-9]{0,18}", str(seed))
        return int(seed) if plain and -(2**63) <= int(seed) < 2**63 else None

    def lacks_side(self, seed: Any) -> bool:
        return self.has_sides and not str(self.typed_id(seed)).startswith(SIDES)

    def advice_on(self, unknown: Any) -> str:
        """Why an id that the user gave may be no vertex."""
        if self.lacks_side(unknown):
            return f"The graph is two-mode, so its ids name their side: give src:{unknown} or dst:{unknown}."
        matching = "Ids match in any letter case" if self.fold_ids else "Ids match exactly"
        exists = "it shares a value with another" if self.values else "a kept edge touches it"
        return f"{matching}, and a vertex exists only if {exists}."

    def vertices_of(self, ids: pa.Array | pa.ChunkedArray) -> np.ndarray:
        """The vertex with each id, or UNKNOWN. `ids` are of `wide_id_type`, and at least one.

        It takes four round trips however many they are. It holds the blocks that they would be in, and the
        first id of every block of their shards. Queries ask for a few at a time, and use an IdCache instead.
        """
        shards = np.unique(self.shard_of_ids(ids)).tolist()
        codes, fences = id_blocks.ordinals(ids, pa.chunked_array(self.first_ids(shards)))
        # Blocks are numbered through all these shards, and then within their own.
        numbered = np.unique(np.searchsorted(fences, codes, "right").clip(1) - 1)
        before = np.cumsum([0, *map(self._block_count, shards)])
        owners = np.searchsorted(before, numbered, "right") - 1
        wanted = [(shards[at], int(block - before[at])) for at, block in zip(owners, numbered, strict=True)]
        held = self.blocks(wanted)
        starts = (self.firsts[shard] + block * id_blocks.BLOCK for shard, block in wanted)
        vertices = [start + np.arange(len(block)) for start, block in zip(starts, held, strict=True)]
        places = pc.index_in(ids, pa.chunked_array(held)).fill_null(-1).to_numpy()
        return np.concatenate([*vertices, [UNKNOWN]])[places]

    def first_ids(self, shards: Sequence[int]) -> list[pa.Array]:
        """For each of the shards, the first id of each of its blocks."""
        return self.blocks([(shard, self._block_count(shard)) for shard in shards])

    @with_fresh_copies
    def shard_ids(self, shard: int) -> pa.Array:
        """The ids of vertices firsts[shard] to ends[shard], from one read. Text is `large_string`."""
        if shard < self.value_shards:
            return id_blocks.widened(pa.nulls(int(self.ends[shard] - self.firsts[shard]), self.wide_id_type))
        file = self._ids_file(shard)
        (content,) = self.fetcher.read([Range(file, 0, file.size)])
        salt = self.salt + int(self.firsts[shard])
        ids = id_blocks.decode_all(content, self._block_count(shard), salt, self.textual)
        if ids is None:
            raise self.fetcher.damaged(file, "a checksum does not match")
        return ids

    @with_fresh_copies
    def blocks(self, wanted: Sequence[tuple[int, int]]) -> list[pa.Array]:
        """The ids of each (shard, block), in two round trips."""
        offsets = [Range(self._ids_file(shard), 8 * block, 16) for shard, block in wanted]
        spans = [
            self._span(entry.file, *np.frombuffer(bounds, "<u8").tolist())
            for entry, bounds in zip(offsets, self.fetcher.read(offsets), strict=True)
        ]
        return [self._decode(raw, *key) for raw, key in zip(self.fetcher.read(spans), wanted, strict=True)]

    def _span(self, file: File, start: int, stop: int) -> Range:
        if not start < stop <= file.size:
            raise self.fetcher.damaged(file, "a block of ids lies outside it")
        return Range(file, start, stop - start)

    def _decode(self, raw: pa.Buffer, shard: int, block: int) -> pa.Array:
        ids = id_blocks.decode(raw, block, self.salt + int(self.firsts[shard]), self.textual)
        if ids is None:
            raise self.fetcher.damaged(self._ids_file(shard), "a checksum does not match")
        return ids

    def _ids_file(self, shard: int) -> File:
        return File(ids_file(shard), self.manifest["shards"]["ids_bytes"][shard])

    def _block_count(self, shard: int) -> int:
        return id_blocks.block_count(int(self.ends[shard] - self.firsts[shard]))
