"""Which clusters a page can open. All of them if there is room, and else the most wanted."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from densecut_spark.report.changes import leading_changes
from densecut_spark.report.reading import Entry, Source, add_changes, fitting, read_entries, read_rows
from densecut_spark.report.sample import leading_rows
from densecut_spark.report.traits import most_striking
from densecut_spark.results.manifest import Row
from densecut_spark.results.tables import FINDINGS
from densecut_spark.storage.location import Location

MAX_CLUSTERS, MAX_MEMBERS = 6000, 1 << 20
"""Of one page, in memory. The earlier night and the optional clusters each get a quarter as many members."""
OF_A_KIND, PICKS = 20, 12
"""The rows of each kind in the table of changes, and those of "Where to start"."""
UNRANKED = 300


class Wanted(NamedTuple):
    """The ids of the clusters that a page links to, besides its findings and its changes."""

    named: Sequence[str] = ()
    """They get room before any other. They may be of any level."""
    ranked: Sequence[str] = ()
    """Where there are no findings, the clusters to list in their place, best first."""
    optional: Sequence[str] = ()
    """They open with their figures, and get what room is left for their members."""


class Listing(NamedTuple):
    entries: list[Entry]
    """The most wanted first. Those of the earlier night have `before` in their row."""
    changes: list[Row]
    """The best rows of each kind, with a `seed` by which a reader may know each."""
    picks: list[Entry]
    """Where to start."""


def list_clusters(
    source: Source | None, wanted: Wanted, compared: Location | None, earlier: Source | None
) -> Listing:
    """`compared` is the folder that has a table `changes`. The result of a diff may be gone."""
    changes = leading_changes(compared, MAX_CLUSTERS) if compared else {}
    shown = [row for rows in changes.values() for row in rows[:OF_A_KIND]]
    entries, flagged = _of_tonight(source, wanted, changes, shown) if source else ({}, [])
    if source and compared:
        add_changes(compared, entries, earlier, MAX_MEMBERS)
    before = _of_last_night(earlier, changes, shown) if earlier else {}
    for change in shown:
        entry = entries.get(change["new_id"]) or before.get(change["old_id"])
        change["seed"] = entry.row.get("best_seed") if entry else None
    picks = _picks(entries[cluster] for cluster in flagged if cluster in entries)
    first = {entry.row["cluster_id"]: entry for entry in picks}
    return Listing(_in_turn((first | entries).values(), before.values()), shown, picks)


def _of_tonight(
    source: Source, wanted: Wanted, changes: dict[str, list[Row]], shown: list[Row]
) -> tuple[dict[str, Entry], list[str]]:
    """With them come the ids of those that have flagged members, the most striking first."""
    manifest = source.manifest
    striking = most_striking(source.folder, MAX_CLUSTERS) if manifest.attributes else []
    outlines = [section["rows"] for section in manifest.sections] or [manifest.top]
    depths = {row["cluster_id"]: row.get("depth", 0) for rows in outlines for row in rows}
    ranked = list(wanted.ranked)
    if manifest.findings:
        ranked = leading_rows(source.folder / FINDINGS, MAX_CLUSTERS)["cluster_id"].to_pylist()
    named = [*wanted.named, *(row["new_id"] for row in shown), *depths, *wanted.ranked[:OF_A_KIND]]
    # Where all clusters were compared, those that changed have no rank, and must not crowd out the findings.
    changed = (rows[: None if rows and rows[0]["new_rank"] else UNRANKED] for rows in changes.values())
    urgent = _in_turn(striking, *([row["new_id"] for row in rows] for rows in changed))
    needed = list(dict.fromkeys(filter(None, named + urgent + ranked)))[:MAX_CLUSTERS]
    optional = [*dict.fromkeys(needed + list(wanted.optional))][len(needed) :][:MAX_CLUSTERS]

    rows = read_rows(source, needed + optional)
    for place, cluster in enumerate(depths):
        rows.get(cluster, {}).update(outline=place, depth=depths[cluster])
    for rank, cluster in enumerate(wanted.ranked, 1):
        rows.get(cluster, {}).update(rank=rank)
    chosen = fitting((rows[each] for each in needed if each in rows), MAX_MEMBERS)
    spare = [rows[each] | {"optional": True} for each in optional if each in rows]
    entries = {each: Entry(rows[each]) for each in named if each in rows}
    is_large = manifest.graph.vertices > MAX_MEMBERS  # then `levels` takes longer to scan than all the rest
    at_hand = (row for row in spare if not (is_large and "level" in row))
    entries |= read_entries(source, chosen + fitting(at_hand, MAX_MEMBERS // 4))
    entries |= {row["cluster_id"]: Entry(row) for row in spare if row["cluster_id"] not in entries}
    return entries, [each for each in striking if each in rows and _is_rich(rows[each])]


def _of_last_night(earlier: Source, changes: dict[str, list[Row]], shown: list[Row]) -> dict[str, Entry]:
    """Those that the table of changes names, and those that have no match tonight."""
    unmatched = {row["old_id"]: kind for kind, rows in changes.items() for row in rows if not row["new_id"]}
    wanted = dict.fromkeys([*filter(None, (row["old_id"] for row in shown)), *unmatched])
    rows = read_rows(earlier, list(wanted)[: MAX_CLUSTERS // 4])
    for cluster, row in rows.items():
        row |= {"before": True, "change": unmatched.get(cluster), "within": None}
    return read_entries(earlier, fitting(rows.values(), MAX_MEMBERS // 4))


def _is_rich(row: Row) -> bool:
    return any(trait.flag and trait.is_above for trait in row["traits"])


def _picks(flagged: Iterable[Entry]) -> list[Entry]:
    """The first that have leads. A group is there once: neither of two picks lies mostly in the other."""
    picks: list[tuple[Entry, set[str]]] = []
    for entry in flagged:
        members = entry.members
        if entry.leads and all(2 * len(members & own) < min(len(members), len(own)) for _, own in picks):
            picks.append((entry, members))
        if len(picks) == PICKS:
            break
    return [entry for entry, _ in picks]


def _in_turn(*lists: Iterable[Any]) -> list[Any]:
    """The first of each list, then the second of each, and so on."""
    return [each for turn in itertools.zip_longest(*lists) for each in turn if each is not None]
