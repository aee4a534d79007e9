"""The Facts of leads/facts.py, from a result and the joined attributes. Each block writes its own first."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from densecut_spark.grouping.measure import mean_weight
from densecut_spark.jit import mixed
from densecut_spark.leads.facts import UNKNOWN, UNSCORED, shapes_of
from densecut_spark.leads.groups import Tree
from densecut_spark.levels.passes import Arrays
from densecut_spark.results.tables import HIERARCHY, LEVELS, cluster_keys
from densecut_spark.runtime.bundle import read_arrays, write_arrays
from densecut_spark.runtime.exchange import Inbox, Letter, note, notes
from densecut_spark.runtime.passes import Scratch
from densecut_spark.steps.joined import Joined, block_file, on_side
from densecut_spark.steps.leads.profiles import profiles_of, send_members, to_blocks
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import parts_of, read_part
from densecut_spark.store.format import BOTH
from densecut_spark.store.ids import tags_of
from densecut_spark.traits import values
from densecut_spark.traits.counting import places_in


@dataclasses.dataclass(frozen=True)
class Gathered:
    files: list[Location]
    hierarchy: list[Location]
    vertices: int

    def facts(self, flags: Sequence[int]) -> Arrays:
        """Those of some flags, as a state. A vertex that is in no file is not scored."""
        tree, rows = _read_tree(self.hierarchy), np.full((len(flags), self.vertices), UNSCORED, np.int8)
        dice, keys = np.zeros(self.vertices, np.uint32), np.full(self.vertices, tree.keys[-1])
        shapes = None
        for file in self.files:
            own, own_dice, own_keys, own_shapes, *own_flags = read_arrays(file)
            own_shapes = own_shapes.reshape(len(own), -1)
            shapes = np.zeros((self.vertices, own_shapes.shape[1]), np.float32) if shapes is None else shapes
            dice[own], keys[own], shapes[own] = own_dice, own_keys, own_shapes
            rows[:, own] = [own_flags[flag] for flag in flags]
        return dice, tree.find(tree.levels - 1, keys).astype(np.int32), np.asarray(shapes), rows, *tree


def gather(scratch: Scratch, joined: Joined, result: Location) -> Gathered:
    folder, blocks = scratch.new_place("facts"), joined.blocks

    def send_leaves(part: Location) -> Iterator[Letter]:
        paths = (rows := read_part(part))["path"].combine_chunks()
        leaves = cluster_keys(paths.values.take(paths.offsets.to_numpy()[1:] - 1))
        return to_blocks(blocks, "leaves", rows["vertex"], {"leaf": leaves})

    senders = [functools.partial(send_leaves, part) for part in parts_of(result / LEVELS)]
    mail = send_members(scratch, result, senders).deliver(
        len(blocks), functools.partial(_write, joined, folder)
    )
    files = [block_file(folder, block) for block in sorted(notes(mail.collect(), "block"))]
    return Gathered(files, parts_of(result / HIERARCHY), scratch.store.vertices)


def _write(joined: Joined, folder: Location, block: int, inbox: Inbox) -> Iterator[Letter]:
    """Ids that have no edge are left out: no attribute is joined to them."""
    blocks, store, ids = joined.blocks, joined.blocks.store, joined.blocks.ids(block)
    columns = profiles_of(blocks, block, inbox["members"])
    columns = {name: column[columns["place"] >= 0] for name, column in columns.items()}
    if not len(places := columns["place"]):
        return
    listed = ids.take(places)
    leaves = inbox["leaves"]["leaf"].to_numpy()[places_in(inbox["leaves"]["vertex"].combine_chunks(), listed)]
    columns["is_source"] = on_side(listed, blocks.sides[0])
    shapes = shapes_of(columns, mean_weight(store) * store.plane(BOTH).entries)
    flags = {name: np.full(len(places), UNSCORED, np.int8) for name in joined.summary["flags"]}
    for attribute, (_, codes) in zip(joined.attributes, joined.read(block), strict=True):
        if attribute.cases:
            own = np.where(codes == values.UNKNOWN, UNKNOWN, codes)[places]
            np.copyto(flags[attribute.name], own, "unsafe", on_side(listed, attribute.side))
    dice = (mixed(tags_of(listed)) >> np.uint64(32)).astype(np.uint32)
    write_arrays(
        block_file(folder, block), [blocks.span(block).start + places, dice, leaves, shapes, *flags.values()]
    )
    yield note("block", block)


def _read_tree(parts: list[Location]) -> Tree:
    def read(part: Location) -> Arrays:
        rows = read_part(part, ["level", "cluster_id", "parent_id"])
        parents = rows["parent_id"].fill_null(pa.scalar("0" * 16))
        return (
            rows["level"].to_numpy().astype(np.int16),
            cluster_keys(rows["cluster_id"]),
            cluster_keys(parents),
        )

    return Tree.of(*map(np.concatenate, zip(*map(read, parts), strict=True)))
