"""All that a result says of some clusters: their figures, members, edges, traits and changes."""

import collections
import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.methods import COMMUNITIES
from densecut_spark.report.changes import changes_to
from densecut_spark.report.sample import MAX_FILES, RowsOf, batches_of, by_cluster, of_clusters
from densecut_spark.report.subjects import Subject, subjects_of
from densecut_spark.report.traits import traits_of, with_flags
from densecut_spark.report.wording import Names, mode_names
from densecut_spark.results.manifest import ResultManifest, Row
from densecut_spark.results.tables import CLUSTERS, FINDINGS, FLAGGED, HIERARCHY, LEADS, LEVELS
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import parts_of
from densecut_spark.store.graph import Store

FAVOURED = 100
"""The first so many clusters have as much room for their edges as all the others together."""


class Source(NamedTuple):
    """A result, and the means to read it."""

    folder: Location
    manifest: ResultManifest
    store: Store | None
    names: Names
    rows_of: RowsOf

    @property
    def modes(self) -> dict[str, str]:
        return mode_names(self.store.manifest) if self.store else {}

    def labels(self, ids: list[Any]) -> dict[Any, str]:
        """The names of some vertices. In a two-mode graph, one without a name is called by its column."""
        parted = {each: each.partition(":") for each in ids} if self.modes else {}
        return {each: f"{self.modes[side]} {own}" for each, (side, _, own) in parted.items()} | self.names(
            ids
        )

    @property
    def has_levels(self) -> bool:
        return bool(self.manifest.json.get(LEVELS))


@dataclasses.dataclass
class Entry:
    """One cluster that can be opened."""

    row: Row
    """Of `findings`, `clusters` or `hierarchy`, with `traits`. See `read_rows` and `add_changes`."""
    subject: Subject | None = None
    """None if its members are too many to read. With flags, they have the columns of `with_flags`."""

    @property
    def members(self) -> set[str]:
        """As text, for the ids of two nights may be of two types."""
        return set(map(str, self.subject.members["vertex"].to_pylist())) if self.subject else set()

    @property
    def leads(self) -> list[int]:
        """Places in its subject."""
        if not self.subject or "lead" not in self.subject.members.column_names:
            return []
        return sorted(set(self.subject.places[self.subject.members["lead"].to_numpy()].tolist()))


def read_rows(source: Source, clusters: list[str]) -> dict[str, Row]:
    """Of those ids that the result knows, in their order. One that lies in another has its id as `within`."""
    rows: dict[str, Row] = {}
    for table in [FINDINGS] * bool(source.manifest.findings) + [CLUSTERS]:
        if unknown := [cluster for cluster in clusters if cluster not in rows]:
            rows |= {
                row["cluster_id"]: row for row in source.rows_of(source.folder / table, unknown).to_pylist()
            }
    if source.manifest.sections:
        _add_nesting(source.folder / FINDINGS, rows)
    if source.has_levels:  # a set that is a community at several levels has the row of the first
        for row in source.rows_of(source.folder / HIERARCHY, clusters).sort_by("level").to_pylist():
            own = rows.setdefault(
                row["cluster_id"], row | {"method": COMMUNITIES, "score": row["conductance"]}
            )
            own.setdefault("within", row["parent_id"])
    for cluster in rows.keys() & source.manifest.shared:
        rows[cluster]["shared"] = source.manifest.shared[cluster]
    traits = traits_of(source.folder, clusters, source.modes) if source.manifest.attributes else {}
    return {each: rows[each] | {"traits": traits.get(each, [])} for each in clusters if each in rows}


def _add_nesting(findings: Location, rows: dict[str, Row]) -> None:
    """What `remarks` tells: each one's `parent_rank` and its number of `children`."""

    def scan(column: str, ids: Iterable[str], value: str) -> pa.Table:
        return pa.concat_tables(of_clusters(batches_of(findings, [column, value]), list(ids), column))

    parents = scan("cluster_id", {row.get("parent_id") or "" for row in rows.values()}, "rank")
    ranks = {parent["cluster_id"]: parent["rank"] for parent in parents.to_pylist()}
    children = collections.Counter(scan("parent_id", rows, "rank")["parent_id"].to_pylist())
    for cluster, row in rows.items():
        parent = row.get("parent_id")
        row |= {"within": parent, "parent_rank": ranks.get(parent), "children": children[cluster]}


def fitting(rows: Iterable[Row], room: int) -> list[Row]:
    """Those whose members fit, in their order. Giants get what room is left."""
    rows, giant, taken = list(rows), room / 5, set()
    for row in sorted(rows, key=lambda row: row["size"] > giant):
        if row["size"] <= room:
            taken.add(row["cluster_id"])
            room -= row["size"]
    return [row for row in rows if row["cluster_id"] in taken]


def read_members(source: Source, rows: list[Row]) -> dict[str, pa.Table]:
    """A community of a level that is not in use has its members in `levels` alone."""
    listed, others = (
        [row["cluster_id"] for row in rows if ("level" in row) == each] for each in (False, True)
    )
    members = by_cluster(source.rows_of(source.folder / "members", listed)) if listed else {}
    for cluster, own in by_cluster(source.rows_of(source.folder / LEVELS, others)).items() if others else ():
        ids = own["vertex"].unique()
        members[cluster] = pa.table({"vertex": ids, "side": pa.nulls(len(ids), pa.string())})
    return {row["cluster_id"]: members[row["cluster_id"]] for row in rows if row["cluster_id"] in members}


def read_entries(source: Source, rows: list[Row]) -> dict[str, Entry]:
    """From some rows of `read_rows`, the most wanted first."""
    members, by_id = read_members(source, rows), {row["cluster_id"]: row for row in rows}
    wanted = [cluster for cluster in members if any(trait.flag for trait in by_id[cluster]["traits"])]
    for cluster, own in by_cluster(source.rows_of(source.folder / FLAGGED, wanted)).items() if wanted else ():
        members[cluster] = with_flags(
            members[cluster], own, any(each.side for each in by_id[cluster]["traits"])
        )
    if source.manifest.leads:
        members |= _with_cases(source, {each: own for each, own in members.items() if each not in wanted})
    tables = list(members.items())
    subjects = subjects_of(source.store, dict(tables[:FAVOURED]), source.names)
    subjects |= subjects_of(source.store, dict(tables[FAVOURED:]), source.names)
    return {cluster: Entry(row, subjects.get(cluster)) for cluster, row in by_id.items()}


def _with_cases(source: Source, members: dict[str, pa.Table]) -> Iterator[tuple[str, pa.Table]]:
    """`flagged` is of the findings alone. The cases in other communities are in `leads`, if that is small."""
    if not members or len(parts_of(source.folder / LEADS)) > MAX_FILES:
        return
    every = pa.concat_tables(own.select(["vertex"]) for own in members.values())["vertex"].unique()
    batches = batches_of(source.folder / LEADS, ["attribute", "vertex", "flagged"])
    flagged = (batch.filter(batch["flagged"]) for batch in batches)
    cases = pa.concat_tables(batch.filter(pc.is_in(batch["vertex"], every)) for batch in flagged)
    ids = set(cases["vertex"].to_pylist())
    for cluster, own in members.items():
        if not ids.isdisjoint(own["vertex"].to_pylist()):
            yield (
                cluster,
                with_flags(own, cases.filter(pc.is_in(cases["vertex"], own["vertex"])), bool(source.modes)),
            )


def add_changes(folder: Location, entries: dict[str, Entry], earlier: Source | None, room: int) -> None:
    """Give each row its kind of `change`, and the ids of the clusters that it `was`. `folder` has the table.

    Where the members of those can be read, it also gets who `joined` and who `left`, with the latter's names.
    """
    for change in changes_to(folder, list(entries)):
        row = entries[change["new_id"]].row
        row["change"] = change["kind"]
        if change["old_id"] and change["kind"] != "same":
            row["was"] = sorted([*row.get("was", ()), change["old_id"]])
    changed = [entry for entry in entries.values() if "was" in entry.row and entry.subject]
    if not earlier or not changed:
        return
    olds = read_rows(earlier, list(dict.fromkeys(old for entry in changed for old in entry.row["was"])))
    members = read_members(earlier, fitting(olds.values(), room))
    changed = [entry for entry in changed if set(entry.row["was"]) <= members.keys()]
    # Each piece of a split lists nearly all of the old cluster as having left.
    needs = [
        {"cluster_id": at, "size": sum(len(members[old]) for old in entry.row["was"])}
        for at, entry in enumerate(changed)
    ]
    changed = [changed[each["cluster_id"]] for each in fitting(needs, room // 4)]
    for entry in changed:
        before = {str(each): each for old in entry.row["was"] for each in members[old]["vertex"].to_pylist()}
        now = entry.members
        entry.row |= {
            "joined": now - before.keys(),
            "left": [before[each] for each in sorted(before.keys() - now)],
        }
    names = earlier.names(list({vertex for entry in changed for vertex in entry.row["left"]}))
    for entry in changed:
        entry.row["left"] = {vertex: names.get(vertex, "") for vertex in entry.row["left"]}
