"""The tables `traits` and `flagged`, from the findings' members and the joined attributes.

1. Members go to the blocks of their vertices, which look up their values and write `flagged`.
2. They go on to *lots*. A lot holds some outermost findings with all their descendants. Its task counts the
   values, and keeps the candidates.
3. The blocks count how many vertices have the values of those candidates, and no others.
4. Each lot weighs its candidates, and writes its part of `traits`.
"""

import dataclasses
import functools
import uuid
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.results.manifest import ResultManifest
from densecut_spark.results.tables import (
    FINDINGS,
    FLAGGED,
    TRAITS,
    as_table,
    cluster_ids,
    cluster_keys,
)
from densecut_spark.results.upgrade import upgraded_table
from densecut_spark.runtime.bundle import read_bundle, write_bundle
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, note, notes, to_boxes
from densecut_spark.steps.joined import Joined
from densecut_spark.steps.tables.writer import TableWriter
from densecut_spark.steps.traits.join import ATTRIBUTES
from densecut_spark.steps.work import Work
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import parts_of, read_part, write_part
from densecut_spark.tables import run_starts, scatter
from densecut_spark.traits.counting import NO_PARENT, candidates, places_in
from densecut_spark.traits.surprise import weigh
from densecut_spark.traits.values import TRUE

TASK_BYTES = 16 << 20
"""Of the table `members`, for a task that reads it and for a lot: about a million rows."""
TOP = 5
"""The manifest lists so many rows of flags, and so many of other traits."""
_FAMILY = pa.schema({"cluster_id": pa.string(), "parent_id": pa.string()})


def with_traits(work: Work, manifest: ResultManifest, result: Location) -> ResultManifest:
    """Write both tables to the stage, for the findings in `result`, and add them to the manifest."""
    if (joined := work.joined) is None:
        return manifest
    before = work.watch.seconds[ATTRIBUTES]
    with work.watch.step(ATTRIBUTES):
        written = _write(work, joined, result) if joined.attributes and manifest.findings else {}
        work.tables.fill_empty([TRAITS, FLAGGED])
    work.watch.seconds[ATTRIBUTES] = round(work.watch.seconds[ATTRIBUTES] + before, 3)
    lots = notes(written, TRAITS)
    counts = {name: sum(lot[name] for lot in lots) for name in (TRAITS, FINDINGS)}
    summary = joined.summary | counts | {"top": _top([row for lot in lots for row in lot["top"]])}
    return manifest.amended(attributes=summary, warnings=[*manifest.warnings, *joined.summary["warnings"]])


def without_traits(manifest: ResultManifest) -> ResultManifest:
    """The manifest as it was before `with_traits`."""
    own = manifest.attributes.warnings if manifest.attributes else ()
    return manifest.without(ATTRIBUTES).amended(
        warnings=[each for each in manifest.warnings if each not in own]
    )


def _write(work: Work, joined: Joined, result: Location) -> Inbox:
    parts, sizes = parts_of(result / "members"), (result / "members").sizes()
    before = np.cumsum([0, *(sizes.get(part.name, 0) for part in parts)])[:-1]
    readers = np.split(np.array(parts, object), run_starts(before // TASK_BYTES)[1:])
    findings = tuple(parts_of(result / FINDINGS))
    tasks = _Tasks(joined, findings, len(readers), work.tables, work.output.scratch / ATTRIBUTES)
    members = Mail.from_tasks(work.spark, len(readers), lambda at: tasks.send_members(list(readers[at])))
    counted = members.deliver(len(joined.blocks), tasks.look_up).deliver(tasks.lots, tasks.count)
    if not counted.deliver(1, tasks.list_wanted).collect():
        return {}
    overall = Mail.from_tasks(work.spark, len(joined.blocks), tasks.count_overall)
    return overall.deliver(tasks.lots, tasks.write).collect()


class _Findings(NamedTuple):
    """By number, which is the rank less one."""

    keys: np.ndarray
    parents: np.ndarray
    outermost: np.ndarray


@functools.lru_cache(1)
def _read_findings(parts: tuple[Location, ...], job: str) -> _Findings:
    """Once for each worker and job."""
    keys, of_parents, is_child = [], [], []
    for part in parts:
        table = upgraded_table(read_part(part, _FAMILY.names), _FAMILY)
        parents = table["parent_id"]
        keys.append(cluster_keys(table["cluster_id"]))
        of_parents.append(cluster_keys(parents.drop_null()))
        is_child.append(np.asarray(parents.is_valid()))
    all_keys = np.concatenate(keys)
    parents = np.full(len(all_keys), NO_PARENT, np.int32)
    parents[np.concatenate(is_child)] = pc.index_in(np.concatenate(of_parents), pa.array(all_keys))
    outermost = np.arange(len(parents), dtype=np.int32)
    while (climbs := parents[outermost] != NO_PARENT).any():
        outermost[climbs] = parents[outermost[climbs]]
    return _Findings(all_keys, parents, outermost)


@dataclasses.dataclass(frozen=True)
class _Tasks:
    joined: Joined
    finding_parts: tuple[Location, ...]
    lots: int
    tables: TableWriter
    scratch: Location
    job: str = dataclasses.field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def findings(self) -> _Findings:
        return _read_findings(self.finding_parts, self.job)

    def send_members(self, parts: list[Location]) -> Iterator[Letter]:
        """Those of the clusters that are findings."""
        members = pa.concat_tables(read_part(part, ["cluster_id", "vertex"]) for part in parts)
        finding = pc.index_in(cluster_keys(members["cluster_id"]), pa.array(self.findings.keys))
        ids = members["vertex"].cast(self.joined.blocks.store.wide_id_type)
        if len(rows := pa.table({"finding": finding, "id": ids}).drop_null()):
            yield from to_boxes("members", rows, self.joined.blocks.of_ids(rows["id"]))

    def look_up(self, block: int, inbox: Inbox) -> Iterator[Letter]:
        ids, members = self.joined.blocks.ids(block), inbox.pop("members")
        places = places_in(ids, members["id"])
        keys = np.sort(members["finding"].to_numpy().astype(np.int64) << 32 | places)
        keys = keys[run_starts(keys)]  # a vertex on both sides of a flow counts once
        finding, places = keys >> 32, keys & 0xFFFFFFFF
        columns, flagged = {"finding": finding}, []
        for number, (_, codes) in enumerate(self.joined.read(block)):
            columns[str(number)], attribute = codes[places], self.joined.attributes[number]
            if attribute.kind == "flag" and len(rows := np.flatnonzero(columns[str(number)] == TRUE)):
                of_rows = {"cluster_id": cluster_ids(self.findings.keys[finding[rows]])}
                of_rows |= {
                    "vertex": ids.take(places[rows]),
                    "attribute": pa.repeat(attribute.name, len(rows)),
                }
                flagged.append(as_table(FLAGGED, self.tables.id_type, of_rows))
        if flagged:
            write_part(self.tables.stage / FLAGGED, block, pa.concat_tables(flagged))
        yield from to_boxes("values", pa.table(columns), self.findings.outermost[finding] % self.lots)

    def count(self, lot: int, inbox: Inbox) -> Iterator[Letter]:
        finding, *codes = (column.to_numpy() for column in inbox.pop("values").columns)
        found = candidates(self.joined.attributes, finding, codes, self.findings.parents)
        if len(found):
            write_bundle(self._lot_file(lot), {"candidates": found})
            wanted = (
                _by_value(found).aggregate([]).sort_by([("attribute", "ascending"), ("code", "ascending")])
            )
            yield 0, "wanted", wanted.append_column("lot", [np.full(len(wanted), lot)])

    def list_wanted(self, _: int, inbox: Inbox) -> Iterator[Letter]:
        write_bundle(self.scratch / "wanted", {"wanted": inbox["wanted"]})
        yield note("wanted", len(inbox["wanted"]))

    def count_overall(self, block: int) -> Iterator[Letter]:
        every = read_bundle(self.scratch / "wanted")["wanted"]
        wanted = dict(scatter(every, every["attribute"].to_numpy()))
        for number, (values, codes) in enumerate(self.joined.read(block)):
            if number not in wanted:
                continue
            distinct = wanted[number]["code"].combine_chunks().dictionary_encode()
            places = places_in(distinct.dictionary, pa.array(codes)) + 1  # 0 for a value that is not wanted
            counts, example = (
                np.bincount(places, minlength=len(distinct.dictionary) + 1),
                distinct.indices.to_numpy() + 1,
            )
            row_with = np.zeros(len(counts), np.int64)
            row_with[places] = np.arange(len(places))
            present = np.flatnonzero(counts[example])
            rows = wanted[number].take(present).append_column("vertices", [counts[example[present]]])
            texts = self.joined.attributes[number].examples(values, row_with[example[present]])
            yield from to_boxes("overall", rows.append_column("text", texts), rows["lot"].to_numpy())

    def write(self, lot: int, inbox: Inbox) -> Iterator[Letter]:
        attributes, findings = self.joined.attributes, self.findings
        overall = _by_value(inbox["overall"]).aggregate([("vertices", "sum"), ("text", "min")])
        found = read_bundle(self._lot_file(lot))["candidates"].join(overall, _VALUE, use_threads=False)
        attribute, members, known = (found[name].to_numpy() for name in ("attribute", "members", "known"))
        is_child = found["overall_known"].to_numpy() > 0
        marked = np.where(is_child, found["overall_members"], found["vertices_sum"])
        population = np.where(
            is_child, found["overall_known"], np.array([a.known for a in attributes])[attribute]
        )
        is_flag = np.array([each.kind == "flag" for each in attributes])[attribute]
        kept, bits = weigh(members, known, marked, population, is_flag, len(findings.keys) * len(attributes))

        finding, code = found["finding"].to_numpy(), found["code"].to_numpy()
        order = np.lexsort((code[kept], attribute[kept], -bits, finding[kept]))
        kept, bits = kept[order], bits[order]
        label = functools.cache(lambda number, code, text: attributes[number].label(code, text))
        values = zip(
            attribute[kept].tolist(),
            code[kept].tolist(),
            found["text_min"].take(kept).to_pylist(),
            strict=True,
        )
        columns = {
            "cluster_id": cluster_ids(findings.keys[finding[kept]]),
            "attribute": pa.array([each.name for each in attributes]).take(attribute[kept]),
            "value": pa.array([label(*value) for value in values], pa.string()),
            "members": members[kept],
            "share": members[kept] / known[kept],
            "overall": marked[kept] / population[kept],
            "bits": bits,
            "known": known[kept],
            "side": pa.array([each.side for each in attributes], pa.string()).take(attribute[kept]),
            "flag": is_flag[kept],
        }
        traits = self.tables.write(TRAITS, lot, columns)
        ranked = traits.append_column("rank", [finding[kept] + 1]).take(np.argsort(-bits, kind="stable"))
        top = [
            row
            for flag in (True, False)
            for row in ranked.filter(pc.equal(ranked["flag"], flag))[:TOP].to_pylist()
        ]
        yield note(TRAITS, {TRAITS: len(traits), FINDINGS: len(run_starts(finding[kept])), "top": top})

    def _lot_file(self, lot: int) -> Location:
        return self.scratch / f"lot-{lot:05d}"


_VALUE = ["attribute", "code"]


def _by_value(table: pa.Table) -> pa.TableGroupBy:
    return table.group_by(_VALUE, use_threads=False)


def _top(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Flags first, each kind by falling bits."""
    rows = sorted(rows, key=lambda row: (-row["bits"], row["rank"]))
    return [row for flag in (True, False) for row in [each for each in rows if each["flag"] == flag][:TOP]]
