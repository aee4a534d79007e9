"""What the members of findings share, from the table `traits`, and who among them is flagged or a lead."""

import collections
from collections.abc import Mapping
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.report.sample import batches_of, best_rows, of_clusters
from densecut_spark.report.wording import clipped, flagged_as, percent
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import SIDES

TRAITS, FLAGGED = "traits", "flagged"
MAX_ROWS = 1 << 16
OF_A_FINDING = 24
"""The traits that the page holds of one finding."""
_STRIKING_FIRST = [
    *((name, "descending") for name in ("flag", "bits", "members", "share")),
    *((name, "ascending") for name in ("cluster_id", "attribute", "value", "side")),
]
_LONGEST = 60


class Trait(NamedTuple):
    """A row of the table, with its text cut to fit a page, and its side as `mode_names` has it."""

    attribute: str
    value: str
    members: int
    known: int
    overall: float
    bits: float
    side: str | None
    flag: bool

    @property
    def is_above(self) -> bool:
        """Whether the finding has more than its share. Only a flag's row may not."""
        return self.members > self.overall * self.known

    def sentence(self, finding: Mapping[str, Any]) -> str:
        one = self.members == 1
        verb = ("is" if one else "are") if self.flag else "has" if one else "have"
        parent = f"in No. {finding['parent_rank']}" if finding.get("parent_rank") else "in its parent"
        against = parent if finding.get("parent_id") else "overall"
        who = f"{self.members:,} of {self.known:,}" + (f" on the {self.side} side" if self.side else "")
        what = flagged_as(self.attribute) if self.flag else f"{self.attribute} {self.value}"
        return f"{who} {verb} {what}; {percent(self.overall)} {against}"


def most_striking(folder: Location, count: int) -> list[str]:
    """The ids of so many findings: those with flagged members first, and then by their best trait's bits."""
    best = best_rows(batches_of(folder / TRAITS), _STRIKING_FIRST, MAX_ROWS)
    return best["cluster_id"].unique()[:count].to_pylist()


def flag_counts(folder: Location, modes: Mapping[str, str]) -> dict[tuple[str, str | None], int]:
    """For each flag and side, the findings that have a member with it."""
    counts = collections.Counter[tuple[str, str | None]]()
    for batch in batches_of(folder / TRAITS, ["attribute", "side", "flag"]):
        flags = batch.filter(batch["flag"])
        counts.update(zip(flags["attribute"].to_pylist(), flags["side"].to_pylist(), strict=True))
    return {
        (flag, side and modes.get(side, side)): counts[flag, side] for flag, side in sorted(counts, key=str)
    }


def traits_of(folder: Location, clusters: list[str], modes: Mapping[str, str]) -> dict[str, list[Trait]]:
    """Flags come first, then each attribute's best value, then each one's second best, and so on."""
    rows = best_rows(of_clusters(batches_of(folder / TRAITS), clusters), _STRIKING_FIRST, MAX_ROWS)
    placed, seen = collections.defaultdict(list), collections.Counter[tuple[str, str]]()
    for row in rows.to_pylist():
        seen[key := (row["cluster_id"], row["attribute"])] += 1
        row |= {name: clipped(row[name], _LONGEST) for name in ("attribute", "value")}
        row["side"] = modes.get(row["side"], row["side"])
        placed[row["cluster_id"]].append(
            (0 if row["flag"] else seen[key], Trait(*map(row.get, Trait._fields)))
        )
    return {
        cluster: [trait for _, trait in sorted(own, key=lambda each: each[0])[:OF_A_FINDING]]
        for cluster, own in placed.items()
    }


def with_flags(members: pa.Table, flagged: pa.Table | None, two_mode: bool) -> pa.Table:
    """Add `flags`, their names or null, and `lead`. `flagged` has a finding's rows of that table, if any.

    A lead is a member without a flag, in a finding where another has one. In a two-mode graph it is also on
    the side of a flagged member: a product is no lead to more reviewers.
    """
    flags = collections.defaultdict(list)
    for row in flagged.sort_by("attribute").to_pylist() if flagged else ():
        flags[row["vertex"]].append(row["attribute"])
    names = pa.array(["; ".join(own) for own in flags.values()], pa.string())
    names = names.take(pc.index_in(members["vertex"], pa.array(list(flags), members["vertex"].type)))
    leads = pc.and_(names.is_null(), bool(flags))
    for side in SIDES if two_mode and flags else ():
        if not any(vertex.startswith(side) for vertex in flags):
            leads = pc.and_not(leads, pc.starts_with(members["vertex"], side))
    return members.append_column("flags", names).append_column("lead", leads)
