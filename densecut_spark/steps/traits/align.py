"""The tasks that bring a table of attributes to the blocks, and put it in the order of their vertices."""

import dataclasses
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.errors import InputError
from densecut_spark.inputs.text.layout import excerpt
from densecut_spark.inputs.vertices.attributes import ID, Columns, as_ids
from densecut_spark.runtime.bundle import write_bundle
from densecut_spark.runtime.exchange import Inbox, Letter, note, to_boxes
from densecut_spark.steps.joined import Blocks, block_file, on_side
from densecut_spark.steps.traits.kinds import survey_of
from densecut_spark.steps.traits.zones import with_days
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import SIDES
from densecut_spark.store.ids import fold_columns, tags_of
from densecut_spark.tables import decoded
from densecut_spark.traits.counting import places_in

CROWDED = 1 / 8
"""If a block is to get this share of a task's rows, the task first drops those that are of no vertex."""


@dataclasses.dataclass(frozen=True)
class Aligning:
    blocks: Blocks
    columns: Columns
    folder: Location
    midnights: np.ndarray
    """As `midnights_in` gives them, if a column needs them."""

    def deal(self, rows: pa.Table) -> Iterator[Letter]:
        store, given = self.blocks.store, rows[ID].combine_chunks()
        ids = as_ids(given, store)
        if store.fold_ids and store.textual:
            ids = fold_columns(pa.record_batch({ID: ids}), [ID])[ID]
        is_stranger = self._surely_unknown(ids)
        if len(strangers := given.filter(is_stranger)):
            yield note("unknown", [pc.min(strangers.cast(pa.string()).fill_null("")).as_py(), len(strangers)])
        rows = with_days(rows.set_column(0, ID, ids).filter(~is_stranger), self.midnights)
        if len(distinct := rows[ID].unique()) < len(rows) / 2:  # a log of events may repeat each vertex's row
            values = self._aligned(rows, places_in(distinct, rows[ID]), distinct)
            rows = pa.table([distinct, *map(decoded, values)], rows.column_names)
        for each in self._with_sides(rows) if store.has_sides else [rows]:
            yield from to_boxes("rows", each, self.blocks.of_ids(each[ID]))
        every = np.arange(len(self.blocks))  # each block needs its file, even if no row is for it
        yield from to_boxes("start", pa.table({"block": every}), every)

    def _surely_unknown(self, ids: pa.Array) -> np.ndarray:
        """Or else a long table beside a small graph would all meet in one task."""
        is_unknown, rows = (
            np.ones(len(ids), bool),
            pa.table({ID: ids, "row": np.arange(len(ids))}).drop_null(),
        )
        for each in self._with_sides(rows) if self.blocks.store.has_sides else [rows]:
            blocks, may_be = self.blocks.of_ids(each[ID]), np.ones(len(each), bool)
            for block in np.flatnonzero(np.bincount(blocks) > CROWDED * len(each)).tolist():
                here = blocks == block
                may_be[here] = places_in(self.blocks.ids(block), each[ID].filter(here)) >= 0
            is_unknown[each["row"].to_numpy()[may_be]] = False
        return is_unknown

    def _with_sides(self, rows: pa.Table) -> Iterator[pa.Table]:
        """An id that does not name its side is looked for on each side that it may be on."""
        has_side = pc.match_substring_regex(rows[ID], f"^({'|'.join(SIDES)})")
        rows = rows.append_column("given", rows[ID])
        yield rows.filter(has_side)
        bare = rows.filter(pc.invert(has_side))
        for side in [self.columns.side] if self.columns.side else self.blocks.sides:
            yield bare.set_column(0, ID, pc.binary_join_element_wise(f"{side}:", bare[ID], ""))

    def align(self, block: int, inbox: Inbox) -> Iterator[Letter]:
        if "ids" in inbox:
            yield block, "ids", inbox["ids"]
        ids = self.blocks.ids(block)
        sides = {side: on_side(ids, side) for side in self.blocks.sides}
        if (rows := inbox.pop("rows", None)) is None:
            rows = with_days(self.columns.no_rows(self.blocks.store), self.midnights)
        places = places_in(ids, rows[ID])
        yield from self._report_ids(rows, places)
        if (places < 0).any():
            rows, places = rows.filter(places >= 0), places[places >= 0]
        yield note("matched", int(np.count_nonzero(np.bincount(places))))
        aligned = {str(number): values for number, values in enumerate(self._aligned(rows, places, ids))}
        yield note("seen", [survey_of(values) for values in aligned.values()])
        table = pa.table(aligned | {side: marks for side, marks in sides.items() if side})
        write_bundle(block_file(self.folder, block), {"rows": table})

    def _report_ids(self, rows: pa.Table, places: np.ndarray) -> Iterator[Letter]:
        """Whether an id of a two-mode graph matched nothing, or twice, is seen only where its sides meet."""
        if self.blocks.store.has_sides and len(rows):
            sides = np.where(on_side(rows[ID].combine_chunks(), "src"), 1, 2) * (places >= 0)
            yield from self._to_tally(rows["given"].combine_chunks(), sides.astype(np.int8))
        elif len(unknown := rows[ID].filter(places < 0).combine_chunks()):
            yield from self._to_tally(unknown.cast(pa.string()), np.zeros(len(unknown), np.int8))

    def _to_tally(self, ids: pa.Array, sides: np.ndarray) -> Iterator[Letter]:
        """`sides` is 0 for no vertex, 1 for a source and 2 for a target."""
        boxes = tags_of(ids) % np.uint64(len(self.blocks))
        return to_boxes("ids", pa.table({ID: ids, "sides": sides}), boxes)

    def _aligned(self, rows: pa.Table, places: np.ndarray, ids: pa.Array) -> Iterator[pa.Array]:
        """Each column's value for each of the ids. Rows may repeat a value, or leave it to another."""
        has_repeats = np.count_nonzero(np.bincount(places)) < len(places)
        for number, name in enumerate(self.columns.names):
            given, row_of = rows[str(number)].combine_chunks(), np.full(len(ids), -1, np.int32)
            known = np.flatnonzero(given.is_valid()) if given.null_count else np.arange(len(given))
            row_of[places[known] if given.null_count else places] = known
            given = given.dictionary_encode() if given.type == pa.string() else given
            values = given.take(pa.array(row_of, mask=row_of < 0) if row_of.min(initial=0) < 0 else row_of)
            if has_repeats and len(clashes := pc.indices_nonzero(pc.not_equal(given, values.take(places)))):
                place = places[clashes.to_numpy()].min()
                one, other = sorted(given.filter(places == place).drop_null().unique().to_pylist())[:2]
                raise InputError(
                    f"In {self.columns.source}, the vertex {excerpt(str(ids[place]))} has two values of "
                    f"{excerpt(name)}: {excerpt(str(one))} and {excerpt(str(other))}. "
                    "Give each vertex one row, or leave that column out."
                )
            yield values

    def sum_up(self, box: int, inbox: Inbox) -> Iterator[Letter]:
        if "ids" in inbox:
            tally = inbox["ids"].group_by(ID).aggregate([("sides", "max")])
            on_first = inbox["ids"].filter(pc.equal(inbox["ids"]["sides"], 1))[ID]
            unknown = tally[ID].filter(pc.equal(tally["sides_max"], 0))
            on_second = tally[ID].filter(pc.equal(tally["sides_max"], 2))
            for topic, ids in (
                ("unknown", unknown),
                ("twice", on_second.filter(pc.is_in(on_second, on_first))),
            ):
                if len(ids):
                    yield note(topic, [pc.min(ids).as_py(), len(ids)])
