"""The user's attributes are joined to the graph's vertices, and checked. It needs no finding yet.

Rows go to *blocks*, which are runs of shards. A block's task writes a file with a row for each of its
vertices. What the tasks say of their columns decides how each column is read.
"""

import dataclasses
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.errors import InputError
from densecut_spark.inputs.sources.frames import explained
from densecut_spark.inputs.sources.paths import anywhere, samples
from densecut_spark.inputs.text.layout import excerpt
from densecut_spark.inputs.vertices.attributes import ID, LISTED, Columns, as_ids, open_attributes, sources_in
from densecut_spark.runtime.bundle import read_bundle, write_bundle
from densecut_spark.runtime.exchange import Inbox, Letter, note, notes, to_boxes
from densecut_spark.runtime.preflight import preflight
from densecut_spark.runtime.progress import log
from densecut_spark.steps.work import Work
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import SIDES, Store
from densecut_spark.store.ids import fold_columns, ordinals, tags_of
from densecut_spark.tables import run_starts
from densecut_spark.traits.counting import places_in
from densecut_spark.traits.values import KINDS, UNKNOWN, Attribute, as_numbers, kinds_allowed, range_edges

ATTRIBUTES = "attributes"
"""The name of the step, and the manifest's key for what is said of them."""
BLOCK_VERTICES = 1 << 20
SAMPLE = 4096
"""Ranges are cut by the values of so many vertices: those with the least hashes of their ids."""


@dataclasses.dataclass(frozen=True)
class Blocks:
    store: Store
    of_shard: np.ndarray

    @classmethod
    def of(cls, store: Store) -> "Blocks":
        return cls(store, np.unique(store.firsts // BLOCK_VERTICES, return_inverse=True)[1])

    def __len__(self) -> int:
        return int(self.of_shard[-1]) + 1

    @property
    def sides(self) -> list[str | None]:
        return [side.rstrip(":") for side in SIDES] if self.store.two_mode else [None]

    def of_ids(self, ids: pa.Array | pa.ChunkedArray) -> np.ndarray:
        store, last_shards = self.store, run_starts(self.of_shard)[1:] - 1
        lasts = pa.array(store.manifest["shards"]["last_id"], store.wide_id_type).take(last_shards)
        fences, codes = ordinals(lasts, ids) if store.textual else (lasts.to_numpy(), ids.to_numpy())
        return np.asarray(np.searchsorted(fences, codes))

    def ids(self, block: int) -> pa.Array:
        """A hub that runs on through several shards belongs to the first."""
        store, shards = self.store, np.flatnonzero(self.of_shard == block).tolist()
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
                folder, table = column.folder, read_bundle(_file(column.folder, block))["rows"]
            values = table[column.name].combine_chunks()
            codes = attribute.codes(values)
            if attribute.side:
                codes = np.where(table[attribute.side].to_numpy(), codes, UNKNOWN)
            yield values, codes


def _file(folder: Location, block: int) -> Location:
    return folder / f"block-{block:05d}"


def join_attributes(work: Work, given: Any) -> Joined | None:
    """`given` is what `sources_in` takes. None if it names no table."""
    if not (sources := sources_in(given)):
        return None
    blocks, attributes, columns = Blocks.of(work.store), list[Attribute](), list[Column]()
    names, warnings, matched = list[str](), list[str](), 0
    preflight(work.spark, work.output, samples(*sources))
    with work.watch.step(ATTRIBUTES):
        for number, source in enumerate(sources):
            folder = work.output.scratch / ATTRIBUTES / str(number)
            table = open_attributes(work.spark, source, work.store, folder / "copy.parquet")
            tasks = _Tasks(blocks, table.columns, folder)
            with explained(f"The attributes in {table.columns.source} cannot be read"):
                mail = table.post(tasks.deal).deliver(len(blocks), tasks.align)
                said = mail.deliver(len(blocks), tasks.sum_up).collect()
            warnings += _warnings(tasks, said)
            matched = max(matched, sum(notes(said, "matched")))
            for place, name in enumerate(table.columns.names):
                name = _unique(name, names, table.columns)
                found = list(_attributes_of(name, place, name in table.columns.codes, blocks, said))
                warnings += _of_no_use(name, place, found, said)
                names, attributes = [*names, name], attributes + found
                columns += [Column(folder, str(place))] * len(found)
    for warning in warnings:
        log.warning("%s", warning)
    paths = [anywhere(os.fspath(each)) if isinstance(each, str | os.PathLike) else None for each in sources]
    flags = list(dict.fromkeys(each.name for each in attributes if each.kind == "flag"))
    summary = {"sources": paths, "columns": names, "flags": flags, "vertices": matched}
    return Joined(blocks, attributes, columns, summary | {"warnings": warnings})


@dataclasses.dataclass(frozen=True)
class _Tasks:
    blocks: Blocks
    columns: Columns
    folder: Location

    def deal(self, rows: pa.Table) -> Iterator[Letter]:
        store, given = self.blocks.store, rows[ID].combine_chunks()
        ids = as_ids(given, store)
        if store.fold_ids and store.textual:
            ids = fold_columns(pa.record_batch({ID: ids}), [ID])[ID]
        if ids.null_count:
            no_ids = given.filter(ids.is_null()).cast(pa.string()).fill_null("")
            yield from self._to_tally(no_ids, np.zeros(len(no_ids), np.int8))
        rows = rows.set_column(0, ID, ids)
        rows = rows.filter(ids.is_valid()) if ids.null_count else rows
        for each in self._with_sides(rows) if store.two_mode else [rows]:
            yield from to_boxes("rows", each, self.blocks.of_ids(each[ID]))
        every = np.arange(len(self.blocks))  # each block needs its file, even if no row is for it
        yield from to_boxes("start", pa.table({"block": every}), every)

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
            rows = self.columns.no_rows(self.blocks.store)
        places = places_in(ids, rows[ID])
        yield from self._report_ids(rows, places)
        if (places < 0).any():
            rows, places = rows.filter(places >= 0), places[places >= 0]
        matched = int(np.count_nonzero(np.bincount(places)))
        yield note("matched", matched)
        aligned, tags = {}, tags_of(ids)
        for number in range(len(self.columns.names)):
            values = self._aligned(rows, number, places, ids, has_repeats=matched < len(places))
            aligned[str(number)] = values
            yield from _describe(number, values, sides, tags)
        table = pa.table(aligned | {side: marks for side, marks in sides.items() if side})
        write_bundle(_file(self.folder, block), {"rows": table})

    def _report_ids(self, rows: pa.Table, places: np.ndarray) -> Iterator[Letter]:
        """Whether an id of a two-mode graph matched nothing, or twice, is seen only where its sides meet."""
        if self.blocks.store.two_mode and len(rows):
            sides = np.where(on_side(rows[ID].combine_chunks(), "src"), 1, 2) * (places >= 0)
            yield from self._to_tally(rows["given"].combine_chunks(), sides.astype(np.int8))
        elif len(unknown := rows[ID].filter(places < 0).combine_chunks()):
            yield from self._to_tally(unknown.cast(pa.string()), np.zeros(len(unknown), np.int8))

    def _to_tally(self, ids: pa.Array, sides: np.ndarray) -> Iterator[Letter]:
        """`sides` is 0 for no vertex, 1 for a source and 2 for a target."""
        boxes = tags_of(ids) % np.uint64(len(self.blocks))
        return to_boxes("ids", pa.table({ID: ids, "sides": sides}), boxes)

    def _aligned(
        self, rows: pa.Table, number: int, places: np.ndarray, ids: pa.Array, has_repeats: bool
    ) -> pa.Array:
        """A column's value for each vertex of the block. Rows may repeat a value, or leave it to another."""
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
                f"{excerpt(self.columns.names[number])}: {excerpt(str(one))} and {excerpt(str(other))}. "
                "Give each vertex one row, or leave that column out."
            )
        return values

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
        if "sample" in inbox:
            sample = inbox["sample"].sort_by("tag")
            for key in np.unique(sample["key"]).tolist():
                yield note(
                    "sample", [key, sample["value"].filter(pc.equal(sample["key"], key))[:SAMPLE].to_pylist()]
                )


def _describe(
    number: int, values: pa.Array, sides: dict[str | None, np.ndarray], tags: np.ndarray
) -> Iterator[Letter]:
    """What a block knows of a column, on each side. A `key` is twice the column's number plus the side's."""
    kinds, is_known = kinds_allowed(values), values.is_valid().to_numpy(False)
    numbers = as_numbers(values, kinds[0]) if kinds[0] != "text" else np.zeros(len(values))
    for key, is_here in enumerate(sides.values(), 2 * number):
        rows = np.flatnonzero(is_known & is_here)
        counts = {"known": len(rows), "vertices": int(is_here.sum()), "true": int((numbers[rows] == 1).sum())}
        yield note("column", {"key": key, "kinds": kinds} | counts)
        if kinds[0] != "text" and len(rows):
            drawn = rows[np.argpartition(tags[rows], min(SAMPLE, len(rows) - 1))[:SAMPLE]]
            drawn.sort()
            yield (
                0,
                "sample",
                pa.table({"key": np.full(len(drawn), key), "tag": tags[drawn], "value": numbers[drawn]}),
            )


def _facts(said: Inbox, place: int) -> list[dict[str, Any]]:
    return [each for each in notes(said, "column") if each["key"] // 2 == place]


def _attributes_of(name: str, place: int, is_code: bool, blocks: Blocks, said: Inbox) -> Iterator[Attribute]:
    """For each side on which the column has values: by value, and then by range if it has any."""
    facts, drawn = _facts(said, place), dict(notes(said, "sample"))
    kind = next(kind for kind in KINDS if all(kind in each["kinds"] for each in facts))
    kind = "text" if is_code and kind == "number" else kind
    is_list = kind == "flag" and all(each["true"] == each["known"] for each in facts)
    for key, side in enumerate(blocks.sides, 2 * place):
        known, vertices = (
            sum(each[count] for each in facts if each["key"] == key) for count in ("known", "vertices")
        )
        if known:
            yield Attribute(name, kind, vertices if is_list else known, side, is_list)
            if kind in ("number", "day") and (edges := range_edges(np.array(drawn[key]), kind)):
                yield Attribute(name, kind, known, side, edges=edges)


def _unique(name: str, taken: list[str], columns: Columns) -> str:
    if name not in taken:
        return name
    if not columns.types:
        return next(other for at in range(2, len(taken) + 2) if (other := f"{LISTED}_{at}") not in taken)
    raise InputError(f"Two attributes are named {excerpt(name)}. Rename one in {columns.source}.")


def _warnings(tasks: _Tasks, said: Inbox) -> Iterator[str]:
    """About the ids. It raises where they cannot be meant for this graph, or can be read in two ways."""
    columns, store = tasks.columns, tasks.blocks.store
    where = f"the column {excerpt(columns.header[columns.id_column])} of {columns.source}"
    if twice := notes(said, "twice"):
        example = min(twice)[0]
        raise InputError(
            f"{sum(count for _, count in twice):,} ids in {where} are on both sides of this two-mode graph, "
            f"such as {excerpt(example)}. Name that column src or dst to say which side it is about, or "
            f"write its ids as {excerpt('src:' + example)} and {excerpt('dst:' + example)}."
        )
    unknown, matched = notes(said, "unknown"), sum(notes(said, "matched"))
    if not matched and not unknown:
        raise InputError(f"There are no attributes in {columns.source}. Check the step that wrote it.")
    if unknown:
        example, count = excerpt(min(unknown)[0]), sum(count for _, count in unknown)
        if not matched:
            own = excerpt(str(store.ids(np.zeros(1, np.int64))[0]))
            raise InputError(
                f"No id in {where} is a vertex of the graph. One of them is {example}, and one of the "
                f"graph's is {own}. Write them as the edges do, in a column that is named vertex."
            )
        yield f"{count:,} id(s) in {where} are no vertex of the graph, such as {example}; {matched:,} are."
    if columns.left_out:
        listed = ", ".join(map(excerpt, columns.left_out))
        yield f"Lists, structs and bytes are no attributes, so these columns were left out: {listed}."


def _of_no_use(name: str, place: int, found: list[Attribute], said: Inbox) -> Iterator[str]:
    if not found:
        yield f"No vertex of the graph has a value of {excerpt(name)}."
    elif found[0].kind == "flag" and not any(each["true"] for each in _facts(said, place)):
        yield f"The flag {excerpt(name)} is true for no vertex of the graph."
