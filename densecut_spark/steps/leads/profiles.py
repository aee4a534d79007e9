"""Each vertex's *profile*: its degrees, and the figures of its community. Blocks put them together."""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.results.tables import CLUSTERS, VERTEX_PROFILES, as_table, cluster_ids, cluster_keys
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, to_boxes
from densecut_spark.runtime.passes import Scratch
from densecut_spark.steps.joined import Blocks
from densecut_spark.steps.work import Work
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import parts_of, read_part, write_part
from densecut_spark.store.format import BOTH, COVER
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import read_pieces
from densecut_spark.store.tokens import LEFT, RIGHT
from densecut_spark.traits.counting import places_in

Sender = Callable[[], Iterator[Letter]]
_FIGURES = ("size", "volume", "conductance", "evidence")


def write_vertices(work: Work) -> None:
    """The table `vertices` of `communities`, once `members` and `clusters` are in the stage."""
    blocks, tables = Blocks.of(work.store), work.tables

    def write(block: int, inbox: Inbox) -> Iterable[Letter]:
        members = inbox["members"].sort_by("vertex")
        columns = profiles_of(blocks, block, members) | {"vertex": members["vertex"]}
        columns |= {"cluster_id": cluster_ids(columns["key"]), "cluster_count": np.ones(len(members), int)}
        rows = as_table(VERTEX_PROFILES, tables.id_type, columns)
        kept = [name for name in rows.column_names if name in columns or name == "side"]
        write_part(tables.stage / "vertices", block, rows.select(kept))
        return ()

    scratch = Scratch(work.spark, work.store, work.output.scratch / "vertices")
    send_members(scratch, tables.stage).deliver(len(blocks), write).collect()


def send_members(scratch: Scratch, result: Location, more: Iterable[Sender] = ()) -> Mail:
    """Each row of `members` goes to its block, with its community's figures. `more` are further tasks."""
    blocks, clusters = Blocks.of(scratch.store), parts_of(result / CLUSTERS)

    def read_figures() -> tuple[tuple[np.ndarray, ...], None]:
        parts = (read_part(part, ["cluster_id", *_FIGURES]) for part in clusters)
        columns = ((cluster_keys(part["cluster_id"]), *part.select(_FIGURES).columns) for part in parts)
        keys, *figures = map(np.concatenate, zip(*columns, strict=True))
        order = np.argsort(keys)
        return tuple(column[order] for column in (keys, *figures)), None

    def send(part: Location) -> Iterator[Letter]:
        (keys, *figures), members = communities.read(), read_part(part, ["cluster_id", "vertex", "strength"])
        places = keys.searchsorted(own := cluster_keys(members["cluster_id"]))
        columns = {f"community_{name}": each[places] for name, each in zip(_FIGURES, figures, strict=True)}
        columns |= {"key": own, "strength": pc.fill_null(members["strength"], 0.0)}
        return to_blocks(blocks, "members", members["vertex"], columns)

    communities, _ = scratch.new_state(read_figures)
    tasks: list[Sender] = [*more, *(functools.partial(send, part) for part in parts_of(result / "members"))]
    return Mail.from_tasks(scratch.spark, len(tasks), lambda number: tasks[number]())


def to_blocks(blocks: Blocks, topic: str, ids: pa.ChunkedArray, columns: dict[str, Any]) -> Iterator[Letter]:
    if len(ids := ids.cast(blocks.store.wide_id_type)):
        yield from to_boxes(topic, pa.table(columns | {"vertex": ids}), blocks.of_ids(ids))


def profiles_of(blocks: Blocks, block: int, members: pa.Table) -> dict[str, np.ndarray]:
    """For the members that were sent to a block. One with no edge has the `place` -1, and degrees of 0."""
    places = places_in(blocks.ids(block), members["vertex"])
    shards = [_degrees_in(blocks.store, shard) for shard in blocks.shards(block)]
    degrees = {name: np.concatenate([*(each[name] for each in shards), [0]])[places] for name in shards[0]}
    given = {name: members[name].to_numpy() for name in members.column_names if name != "vertex"}
    return given | degrees | {"place": places}


def _degrees_in(store: Store, shard: int) -> dict[str, np.ndarray]:
    """Of the vertices that begin in it."""
    edges, degrees, around = _row_sums(store, BOTH, shard)
    columns = {"degree": degrees, "edges": edges, "neighbour_degree": around / edges}
    if store.directed:
        edges, degrees, _ = _row_sums(store, COVER, shard)
        for way, side in ("out", LEFT), ("in", RIGHT):
            columns |= {f"{way}_degree": degrees[side::2], f"{way}_edges": edges[side::2]}
    return columns


def _row_sums(store: Store, plane: str, shard: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of edges, weights and neighbours' degrees. The last digit of a stored degree depends on the shards."""
    _, records, pieces = read_pieces(store, store.plane(plane), shard)
    entries, edges = np.concatenate(pieces), records["count"].astype(np.int64)
    add_up = functools.partial(np.bincount, np.arange(len(edges)).repeat(edges), minlength=len(edges))
    return edges, add_up(entries["weight"]) if store.weighted else edges, add_up(entries["degree"])
