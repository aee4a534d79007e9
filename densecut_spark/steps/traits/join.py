"""The user's attributes are joined to the graph's vertices, and checked. It needs no finding yet.

The tasks of align.py do the join. What they see decides each column's kind (kinds.py), for convert.py.
"""

import os
from collections.abc import Collection, Iterator

import numpy as np

from densecut_spark.errors import InputError
from densecut_spark.inputs.sources.frames import explained
from densecut_spark.inputs.sources.paths import anywhere, samples
from densecut_spark.inputs.text.layout import excerpt
from densecut_spark.inputs.vertices.attributes import LISTED, Columns, open_attributes, sources_in
from densecut_spark.runtime.exchange import Inbox, notes
from densecut_spark.runtime.preflight import preflight
from densecut_spark.runtime.progress import log
from densecut_spark.steps.joined import Blocks, Column, Joined
from densecut_spark.steps.traits.align import Aligning
from densecut_spark.steps.traits.convert import Converting, Described
from densecut_spark.steps.traits.kinds import readings_of
from densecut_spark.steps.traits.zones import midnights_in
from densecut_spark.steps.work import Work
from densecut_spark.traits.values import Attribute, Kind

ATTRIBUTES = "attributes"
"""The name of the step, and the manifest's key for what is said of them."""


def join_attributes(work: Work) -> Joined | None:
    """None if the job has none."""
    if not (sources := sources_in(work.job.attributes)):
        return None
    blocks, attributes, columns = Blocks.of(work.store), list[Attribute](), list[Column]()
    names, warnings, matched = dict[str, None](), list[str](), 0
    preflight(work.spark, work.output, samples(*sources))
    with work.watch.step(ATTRIBUTES):
        for number, source in enumerate(sources):
            folder = work.output.scratch / ATTRIBUTES / str(number)
            table = open_attributes(work.spark, source, work.store, folder / "copy.parquet", work.job.review)
            tasks = Aligning(blocks, table.columns, folder / "given", midnights_in(work.spark, table.columns))
            with explained(f"The attributes in {table.columns.source} cannot be read"):
                mail = table.post(tasks.deal).deliver(len(blocks), tasks.align)
                said = mail.deliver(len(blocks), tasks.sum_up).collect()
            warnings += _warnings(tasks, said)
            matched = max(matched, sum(notes(said, "matched")))
            readings = readings_of(table, notes(said, "seen"), work.job.review)
            warnings += [reading.warning for reading in readings if reading.warning]
            described = Converting(blocks, readings, tasks.folder, folder).run(work.spark)
            for place, (name, reading) in enumerate(zip(table.columns.names, readings, strict=True)):
                name = _unique(name, names, table.columns)
                found = list(_attributes_of(name, reading.kind, blocks, described[place]))
                warnings += _of_no_use(name, found, described[place])
                names[name] = None
                attributes += found
                columns += [Column(folder, str(place))] * len(found)
    for warning in warnings:
        log.warning("%s", warning)
    paths = [anywhere(os.fspath(each)) if isinstance(each, str | os.PathLike) else None for each in sources]
    kinds = {each.name: each.kind for each in attributes}
    flags = [name for name, kind in kinds.items() if kind == "flag"]
    summary = {"sources": paths, "columns": list(names), "kinds": kinds, "flags": flags, "vertices": matched}
    return Joined(blocks, attributes, columns, summary | {"warnings": warnings})


def _attributes_of(name: str, kind: Kind, blocks: Blocks, sides: list[Described]) -> Iterator[Attribute]:
    """For each side on which the column has values: by value, and then by range if it has any."""
    is_list = kind == "flag" and all(each.true == each.known for each in sides)
    for side, own in zip(blocks.sides, sides, strict=True):
        if own.known:
            known, cases = own.vertices if is_list else own.known, own.true if kind == "flag" else 0
            yield Attribute(name, kind, known, side, is_list, cases=cases)
        if own.edges:
            yield Attribute(name, kind, own.known, side, edges=tuple(own.edges))


def _unique(name: str, taken: Collection[str], columns: Columns) -> str:
    if name not in taken:
        return name
    if not columns.types:
        return next(other for at in range(2, len(taken) + 2) if (other := f"{LISTED}_{at}") not in taken)
    raise InputError(f"Two attributes are named {excerpt(name)}. Rename one in {columns.source}.")


def _warnings(tasks: Aligning, said: Inbox) -> Iterator[str]:
    """About the ids. It raises where they cannot be meant for this graph, or can be read in two ways."""
    columns, store = tasks.columns, tasks.blocks.store
    where = f"the column {excerpt(columns.header[columns.id_column])} of {columns.source}"
    where = where if len(columns.header) > 1 else columns.source  # a list need have no heading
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
            own = excerpt(str(store.ids(np.array([store.values]))[0]))
            raise InputError(
                f"No id in {where} is a vertex of the graph. One of them is {example}, and one of the "
                f"graph's is {own}. Write them as the edges do, or name their column with --vertex-column."
            )
        what = "no vertex of the graph" + " or have no edge" * bool(store.isolated)
        yield f"{count:,} id(s) in {where} are {what}, such as {example}; {matched:,} are."
    if columns.left_out:
        listed = ", ".join(map(excerpt, columns.left_out))
        yield f"Lists, structs and bytes are no attributes, so these columns were left out: {listed}."


def _of_no_use(name: str, found: list[Attribute], sides: list[Described]) -> Iterator[str]:
    if not found:
        yield f"No vertex of the graph has a value of {excerpt(name)}."
    elif found[0].kind == "flag" and not any(each.true for each in sides):
        yield f"The flag {excerpt(name)} is true for no vertex of the graph."
