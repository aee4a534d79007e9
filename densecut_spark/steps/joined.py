"""The attributes as they wait for the findings: in a file for each *block*, which is a run of shards."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.runtime.bundle import read_bundle
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import SIDES, Store
from densecut_spark.store.ids import ordinals
from densecut_spark.traits.values import UNKNOWN, Attribute

BLOCK_VERTICES = 1 << 20


@dataclasses.dataclass(frozen=True)
class Blocks:
    store: Store
    of_shard: np.ndarray

    @classmethod
    def of(cls, store: Store) -> "Blocks":
        """The values of a linked store are in none."""
        blocks = np.unique(store.firsts[store.value_shards :] // BLOCK_VERTICES, return_inverse=True)[1]
        return cls(store, np.append(np.full(store.value_shards, -1), blocks))

    def __len__(self) -> int:
        return int(self.of_shard[-1]) + 1

    @property
    def sides(self) -> list[str | None]:
        return [side.rstrip(":") for side in SIDES] if self.store.has_sides else [None]

    def of_ids(self, ids: pa.Array | pa.ChunkedArray) -> np.ndarray:
        store, last_shards = self.store, self.of_shard.searchsorted(np.arange(1, len(self))) - 1
        lasts = pa.array(store.manifest["shards"]["last_id"], store.wide_id_type).take(last_shards)
        fences, codes = ordinals(lasts, ids) if store.textual else (lasts.to_numpy(), ids.to_numpy())
        return np.asarray(np.searchsorted(fences, codes))

    def shards(self, block: int) -> list[int]:
        return list(np.flatnonzero(self.of_shard == block).tolist())

    def span(self, block: int) -> slice:
        """The vertices that have its `ids`."""
        first, last = self.shards(block)[0], self.shards(block)[-1]
        return slice(int(self.store.ends[first - 1]) if first else 0, int(self.store.ends[last]))

    def ids(self, block: int) -> pa.Array:
        """A hub that runs on through several shards belongs to the first."""
        store, shards = self.store, self.shards(block)
        repeated = (shard > 0 and store.firsts[shard] < store.ends[shard - 1] for shard in shards)
        parts = [store.shard_ids(shard)[int(skip) :] for shard, skip in zip(shards, repeated, strict=True)]
        return pa.concat_arrays(parts)


def on_side(ids: pa.Array, side: str | None) -> np.ndarray:
    return pc.starts_with(ids, f"{side}:").to_numpy(False) if side else np.ones(len(ids), bool)


class Column(NamedTuple):
    """A column of one of the user's tables, as the files of the blocks have it."""

    folder: Location
    name: str


@dataclasses.dataclass(frozen=True)
class Joined:
    """The attributes of the graph's vertices, in files that last as long as the job."""

    blocks: Blocks
    attributes: list[Attribute]
    columns: list[Column]
    """Of each attribute."""
    summary: dict[str, Any]
    """For the manifest."""

    def read(self, block: int) -> Iterator[tuple[pa.Array, np.ndarray]]:
        """For each attribute, its values and their codes, for all the vertices of a block."""
        folder, table = None, pa.table({})
        for attribute, column in zip(self.attributes, self.columns, strict=True):
            if column.folder != folder:
                folder, table = column.folder, read_bundle(block_file(column.folder, block))["rows"]
            values = table[column.name].combine_chunks()
            codes = attribute.codes(values)
            if attribute.side:
                codes = np.where(table[attribute.side].to_numpy(), codes, UNKNOWN)
            yield values, codes


def block_file(folder: Location, block: int) -> Location:
    return folder / f"block-{block:05d}"
