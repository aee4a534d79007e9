"""One shuffle brings the rows of each atom together. Each box then splits its atoms, and contracts them."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

from densecut_spark.grouping.atoms import Layout
from densecut_spark.grouping.louvain import within
from densecut_spark.grouping.measure import mean_weight
from densecut_spark.grouping.nest import SPLITS, splittings
from densecut_spark.grouping.sample import thinned
from densecut_spark.grouping.tree import log_sizes
from densecut_spark.levels.contract import Clusters, contract
from densecut_spark.levels.tally import weigh
from densecut_spark.merging.lists import take_rows
from densecut_spark.runtime.bundle import read_arrays, read_bundle, write_arrays, write_bundle
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, note, notes, to_boxes
from densecut_spark.runtime.passes import shard_groups
from densecut_spark.runtime.shared_arrays import SharedArrays
from densecut_spark.steps.chunks.runner import Chunks
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import Block, read_whole_rows
from densecut_spark.tables import ragged


@dataclasses.dataclass(frozen=True)
class Boxes:
    """A box's file of *rows* has a row for each place. Its file of *links* has one for each atom."""

    store: Store
    chunks: Chunks
    layout: SharedArrays
    count: int

    def rows_name(self, box: int) -> str:
        """A late task of another layout must not write over it."""
        return f"{self.layout.file.name}-rows-{box:05d}"

    def links_file(self, box: int) -> Location:
        return self.chunks.folder / f"{self.layout.file.name}-links-{box:05d}"

    def fill(self, spark: SparkSession, least: int | None) -> int:
        """Write the files, and count the links. No piece is under `least`, and None splits nothing."""
        groups = shard_groups(spark, self.store)
        mail = Mail.from_tasks(spark, len(groups), lambda group: self._send(groups[group]))
        written = mail.deliver(self.count, functools.partial(self._write, least)).collect()
        return sum(notes(written, "links"))

    def read_rows(self, box: int) -> tuple[pa.Table, Block, np.ndarray]:
        """Its `vertex` and `id`, its edges, and a row of labels for each depth."""
        tables = read_bundle(self.chunks.folder / self.rows_name(box))
        return tables["rows"], _block_of(tables["rows"]), np.array(tables["depths"].columns)

    def read_links(self, links: int) -> tuple[Block, np.ndarray, np.ndarray]:
        """The graph of all the atoms, their masses, and the `log_sizes` of each depth."""
        masses, grains = {}, {}

        def blocks() -> Iterator[Block]:
            for box in range(self.count):
                (first,), *arrays = map(np.array, read_arrays(self.links_file(box)))
                offsets, neighbours, weights, sizes, masses[box], grains[box] = arrays
                yield Block(int(first), offsets, neighbours, weights, sizes=sizes)

        graph = thinned(blocks, links, len(Layout(*self.layout.read()).sizes))
        return graph, np.concatenate(list(masses.values())), np.sum(list(grains.values()), axis=0)

    def _send(self, shards: list[int]) -> Iterator[Letter]:
        store, layout = self.store, Layout(*self.layout.read())
        for shard in shards:
            block = read_whole_rows(store, shard)
            rows = {
                "place": layout.places[block.span],
                "vertex": block.first + np.arange(block.rows, dtype=np.int32),
                "id": store.shard_ids(shard)[block.first - store.firsts[shard] :],
                "tag": block.tags,
                "neighbours": pa.LargeListArray.from_arrays(block.offsets, layout.places[block.neighbours]),
                "weights": pa.LargeListArray.from_arrays(block.offsets * store.weighted, block.weights),
            }
            yield from to_boxes(
                "rows", pa.table(rows), layout.bounds.searchsorted(rows["place"], "right") - 1
            )

    def _write(self, least: int | None, box: int, inbox: Inbox) -> Iterator[Letter]:
        order = np.argsort(inbox["rows"]["place"].to_numpy())
        rows, layout = take_rows(inbox.pop("rows"), order), Layout(*self.layout.read())
        block = _block_of(rows)
        weights = np.ones(len(block.neighbours))
        if self.store.weighted:  # rounded, so that their unit settles no tie
            weights[:] = (block.weights / mean_weight(self.store)).clip(1e-30).astype(np.float32)
        sizes = (rows["vertex"].to_numpy() >= self.store.values).astype(np.int32)
        block = block._replace(weights=weights, sizes=sizes)

        atoms = layout.atoms[block.span] - layout.atoms[block.first]
        depths = [atoms, *(splittings(within(block, layout.atoms), atoms, least) if least else ())]
        grains = np.pad(
            [log_sizes(np.bincount(each, sizes)) for each in depths], (0, SPLITS + 1 - len(depths)), "edge"
        )
        owners, *links, _ = contract(block, Clusters(layout.atoms, layout.sizes))
        masses = np.bincount(atoms, np.sqrt(weigh(block)[0]))
        self.chunks.confirm_wanted()
        write_bundle(
            self.chunks.folder / self.rows_name(box),
            {"rows": rows, "depths": pa.table(depths, ["labels"] * len(depths))},
        )
        write_arrays(self.links_file(box), [owners[:1], *links, layout.sizes[owners], masses, grains])
        yield note("links", len(links[1]))


def _block_of(rows: pa.Table) -> Block:
    edges = *ragged(rows["neighbours"]), ragged(rows["weights"])[1]
    return Block(rows["place"][0].as_py(), *edges, tags=rows["tag"].to_numpy().copy())
