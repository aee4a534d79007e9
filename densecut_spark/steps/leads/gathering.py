"""The Facts of leads/facts.py, from a result and the joined attributes. Each block writes its own first."""

import functools
from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from densecut_spark.grouping.measure import mean_weight
from densecut_spark.jit import mixed
from densecut_spark.leads.facts import UNKNOWN, UNSCORED, shapes_of
from densecut_spark.leads.groups import Tree
from densecut_spark.levels.passes import Arrays
from densecut_spark.results.tables import HIERARCHY, LEVELS, cluster_keys
from densecut_spark.runtime.bundle import read_arrays, write_arrays
from densecut_spark.runtime.exchange import Inbox, Letter, note, notes
from densecut_spark.runtime.passes import Scratch
from densecut_spark.runtime.shared_arrays import SharedArrays
from densecut_spark.steps.joined import Joined, block_file, on_side
from densecut_spark.steps.leads.profiles import profiles_of, send_members, to_blocks
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import parts_of, read_part
from densecut_spark.store.format import BOTH
from densecut_spark.store.ids import tags_of
from densecut_spark.traits import values
from densecut_spark.traits.counting import places_in


def gather(scratch: Scratch, joined: Joined, result: Location, names: list[str]) -> SharedArrays:
    """Those of some flags, as a state."""
    folder, blocks, vertices = scratch.new_place("facts"), joined.blocks, scratch.store.vertices

    def send_leaves(part: Location) -> Iterator[Letter]:
        paths = (rows := read_part(part))["path"].combine_chunks()
        leaves = cluster_keys(paths.values.take(paths.offsets.to_numpy()[1:] - 1))
        return to_blocks(blocks, "leaves", rows["vertex"], {"leaf": leaves})

    senders = [functools.partial(send_leaves, part) for part in parts_of(result / LEVELS)]
    write, hierarchy = functools.partial(_write, joined, names, folder), parts_of(result / HIERARCHY)
    written = notes(send_members(scratch, result, senders).deliver(len(blocks), write).collect(), "block")

    def join() -> tuple[Arrays, None]:
        """A vertex that has no row in `levels` is not scored."""
        tree = Tree.of(*map(np.concatenate, zip(*map(_read_hierarchy, hierarchy), strict=True)))
        dice, keys = np.zeros(vertices, np.uint32), np.full(vertices, tree.keys[-1])
        shapes = np.zeros((vertices, written[0]["width"]), np.float32)
        flags = np.full((len(names), vertices), UNSCORED, np.int8)
        for block in written:
            own, *arrays = read_arrays(block_file(folder, block["number"]))
            for whole, part in zip((dice, keys, shapes, *flags), arrays, strict=True):
                whole[own] = part.reshape(len(own), *whole.shape[1:])
        return (dice, tree.find(tree.levels - 1, keys).astype(np.int32), shapes, flags, *tree), None

    return scratch.new_state(join)[0]


def _write(joined: Joined, names: list[str], folder: Location, block: int, inbox: Inbox) -> Iterator[Letter]:
    """Ids that have no edge are left out: no attribute is joined to them."""
    blocks, store, paths = joined.blocks, joined.blocks.store, inbox["leaves"]
    columns = profiles_of(blocks, block, inbox["members"])
    columns = {name: column[columns["place"] >= 0] for name, column in columns.items()}
    if not len(places := columns["place"]):
        return
    ids, vertices = blocks.ids(block).take(places), blocks.span(block).start + places
    leaves = paths["leaf"].to_numpy()[places_in(paths["vertex"].combine_chunks(), ids)]
    columns["is_source"] = on_side(ids, blocks.sides[0])
    shapes = shapes_of(columns, mean_weight(store) * store.plane(BOTH).entries)
    flags = {name: np.full(len(places), UNSCORED, np.int8) for name in names}
    for attribute, (_, codes) in zip(joined.attributes, joined.read(block), strict=True):
        if attribute.cases and attribute.name in flags:
            own = np.where(codes == values.UNKNOWN, UNKNOWN, codes)[places]
            np.copyto(flags[attribute.name], own, "unsafe", on_side(ids, attribute.side))
    dice = (mixed(tags_of(ids)) >> np.uint64(32)).astype(np.uint32)
    write_arrays(block_file(folder, block), [vertices, dice, leaves, shapes, *flags.values()])
    yield note("block", {"number": block, "width": shapes.shape[1]})


def _read_hierarchy(part: Location) -> Arrays:
    level, ids, parents = read_part(part, ["level", "cluster_id", "parent_id"]).columns
    return level.to_numpy().astype(np.int16), cluster_keys(ids), cluster_keys(pc.coalesce(parents, ids))
