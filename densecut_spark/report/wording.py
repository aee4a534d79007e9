"""Numbers and terms, as the report says them to someone who has not read the manual."""

import decimal
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from densecut_spark.methods import COMMUNITIES, MIXED, shape_of
from densecut_spark.methods.shapes import CAMPS, COMMUNITY, FLOW, LINKED, PAIR, TRAP
from densecut_spark.plain_text import printable
from densecut_spark.results.manifest import Changes, ResultManifest

ALL_BUT_CUT_OFF = 1e-4
"""The share of a finding's volume that leads outside."""
_LONGEST_TITLE = 20
Names = Callable[[list[Any]], dict[Any, str]]
"""From ids to the names of those that have one."""


class Sought(NamedTuple):
    """The words for one shape of cluster."""

    noun: str
    meaning: str
    score: str
    where: str = "among its members"
    """Where the edges run that the score rewards."""
    partners: str = "other members"
    """Whom those edges of a member lead to."""
    titles: tuple[str, str] = ("Left", "Right")
    fitting: tuple[str, str] | None = None
    """In brief, the edges among the members that the score rewards, and the others, if there can be any."""
    rarity: str = (
        "at 10 bits, at most about one in 1,000 random graphs with these degrees holds anything as striking, "
        "and each 10 more make that 1,000 times rarer"
    )
    """What the bits of evidence promise."""


_SOUGHT = {
    COMMUNITY: Sought(
        "community",
        "A community is a group of vertices with many edges among them, and often few to anybody else.",
        "The score (conductance) is the share of the members' edges that lead outside: 0 is perfect, 1 is "
        "worst.",
    ),
    PAIR: Sought(
        "dense pair",
        "A dense pair is two groups of vertices with many edges between them, few within either, and often "
        "few to anybody else.",
        "The score (bipartiteness) is the share of the members' edges that do not cross to the other side: "
        "0 is perfect, 1 is worst.",
        where="between the two sides",
        partners="the other side",
        fitting=("across", "within a side"),
    ),
    FLOW: Sought(
        "directed pair",
        "A directed pair is a group of senders with many edges to one group of receivers, who often hear "
        "from few others.",
        "The score (flow ratio) is the share of the sent and received edges that involve anyone else: "
        "0 is perfect, 1 is worst.",
        where="from the senders to the receivers",
        partners="the other side",
        titles=("Senders", "Receivers"),
    ),
    CAMPS: Sought(
        "pair of camps",
        "A pair of camps is two groups of vertices with friendly edges within each, hostile edges between "
        "them, and few edges to the rest of the graph.",
        "The score (signed bipartiteness) is the share of the members' edges that lead outside or have the "
        "wrong sign: 0 is perfect, 1 is worst.",
        where="as camps have them, friendly within or hostile across",
        partners="friends in its camp or enemies in the other",
        fitting=("agree with the split", "go against it"),
        rarity="more bits are harder. For camps it is an estimate, and no strict bound on how rare they are",
    ),
    LINKED: Sought(
        "group",
        "A group is ids that share values which few others have.",
        "The score (bipartiteness) is the share of the ties of its ids and values that lead outside: "
        "0 is perfect, 1 is worst.",
        where="between its ids and its values",
        partners="its values",
    ),
    TRAP: Sought(
        "trap",
        "A trap is a group of vertices that a random walk along the edges is slow to leave.",
        "The score is 1 over the mean number of steps that it takes to leave: lower is better.",
    ),
}
_PART = _SOUGHT[TRAP]._replace(
    noun="part", meaning="The graph is split into parts that a random walk along the edges is slow to leave."
)
_ANY = Sought(
    "finding",
    "A finding is a community or a pair: a group of vertices, or two, with many edges inside or between "
    "them, and often few to anybody else.",
    "A lower score is better.",
)

STATUSES = {
    "ok": "found a cluster that was kept",
    "above_max_score": "found only a cluster that scores too badly to keep",
    "no_evidence": "found only what chance could explain",
    "no_cluster": "found nothing that fits the size limit",
    "work_limit": "stopped early, with the best so far",
    "covered": "skipped, as it lay in a cluster already",
    "unknown_vertex": "not a vertex of the graph",
}
KINDS = {
    "new": "no match before",
    "gone": "no match now",
    "regrouped": "no match, but as closely tied in both graphs",
    "split": "one became several",
    "merged": "several became one",
    "changed": "members came or went",
    "same": "the same members",
}


def sought(subject: Mapping[str, Any]) -> Sought:
    """The words for a row of `clusters`, or for a section of the findings."""
    return _SOUGHT[shape_of(subject["method"])]


def sought_by(manifest: ResultManifest) -> Sought:
    """The words for what a job looked for."""
    if manifest.graph.linked and manifest.method in (*MIXED, "bipartite"):
        return _SOUGHT[LINKED]
    if manifest.method in MIXED:
        return _ANY
    return _PART if manifest.command == "partition" else sought(manifest.json)


def mode_names(store: Mapping[str, Any]) -> dict[str, str]:
    """From a store's manifest: if the graph is two-mode, the columns that `src` and `dst` were read from."""
    understood = {} if "values" in store else store.get("input", {})
    columns = {
        end: understood.get("columns", {}).get(end) for end in ("src", "dst") if understood.get("two_mode")
    }
    return {end: name[:_LONGEST_TITLE] if isinstance(name, str) else end for end, name in columns.items()}


def is_partition(manifest: ResultManifest) -> bool:
    """Whether the job gave every vertex one cluster."""
    return manifest.command in (COMMUNITIES, "partition")


def headline(manifest: ResultManifest) -> str:
    noun, count = sought_by(manifest).noun, manifest.findings
    among = f"among {counted(max(manifest.graph.vertices, manifest.covered_vertices), 'vertex')}"
    if count is None or is_partition(manifest):
        return f"{counted(manifest.clusters, noun)} {among}"
    found = " and ".join(map(_count_of, manifest.sections or [manifest.json])) if count else f"No {noun}"
    return f"{found} {'stand' if count > 1 else 'stands'} out {among}"


def _count_of(section: Mapping[str, Any]) -> str:
    return counted(section["findings"], sought(section).noun)


def section_title(section: Mapping[str, Any]) -> str:
    nested = section["nested"]
    return _count_of(section) + (f", {nested:,} of them inside other findings" if nested else "")


def remarks(finding: Mapping[str, Any]) -> str:
    """Where a finding stands: apart, and if it is a row of an outline, in another or around others."""
    said, shape = [], shape_of(finding["method"])
    has_cut = not shape.directed and shape != TRAP and finding["volume"] is not None
    if has_cut and finding["cut"] <= ALL_BUT_CUT_OFF * finding["volume"]:
        said.append("all but cut off from the rest" if finding["cut"] else "a whole component")
    if parent := finding.get("parent_rank"):
        said.append(f"{bits(finding['local_evidence'])} bits inside No. {parent}")
    if children := finding.get("children"):
        said.append(f"holds {counted(children, 'finding')}")
    return "; ".join(said)


def sizes(cluster: Mapping[str, Any]) -> str:
    columns = ("left_size", "right_size") if shape_of(cluster["method"]).sided else ("size",)
    return " × ".join(f"{cluster[name]:,}" for name in columns)


def claim(finding: Mapping[str, Any], weighted: bool) -> str:
    """The edges that were seen, against those that chance would give."""
    where = sought(finding).where
    if shape_of(finding["method"]).signed:
        where += f" ({percent(finding['agreement'])} of all there)"
    seen, expected = finding["observed"], finding["expected"]
    edges = f"Edges of total weight {number(seen)}" if weighted else f"{number(seen)} edges"
    times = f"{_two_digits(seen / expected)} times" if expected else "against"
    return f"{edges} run {where}: {times} the {by_chance(expected)} that chance would give."


def flagged_as(flag: str) -> str:
    """A plain list of ids is the flag `flagged`."""
    return flag if flag == "flagged" else f"flagged as {flag}"


def bits(evidence: float) -> str:
    return f"{evidence:,.0f}"


def by_chance(expected: float) -> str:
    return f"{expected:,.0f}" if 10 <= expected < 1e15 else _two_digits(expected)


def _two_digits(value: float) -> str:
    rounded = f"{value:.2g}"
    return f"{decimal.Decimal(rounded):,f}" if 1e-7 < value < 1e15 else rounded


class Ranking(NamedTuple):
    """The first findings of a section, as text. A result that is not nested has one, with no title."""

    title: str
    heading: list[str]
    rows: list[list[str]]
    more: int


def rankings(manifest: ResultManifest) -> Iterator[Ranking]:
    seen = "weight seen" if manifest.graph.weighted else "edges seen"
    last = "label" if manifest.command == "measure" else "best_seed"
    heading = ["rank", "members", seen, "by chance", "evidence (bits)", "cluster_id", last, "note"]
    for section in manifest.sections or [{"findings": manifest.findings, "rows": manifest.top}]:
        rows = [
            [
                "- " * row.get("depth", 0) + str(row["rank"]),
                sizes(row),
                number(row["observed"]),
                by_chance(row["expected"]),
                bits(row["evidence"]),
                row["cluster_id"],
                str(row[last]),
                remarks(row),
            ]
            for row in section["rows"]
        ]
        width = len(heading) - (not any(row[-1] for row in rows))
        title, more = section_title(section) if "method" in section else "", section["findings"] - len(rows)
        yield Ranking(title, heading[:width], [row[:width] for row in rows], more)


def tally(changes: Changes) -> str:
    """The count of each kind of change, and the ranks of the findings that are new."""
    counts = ", ".join(f"{count:,} {kind}" for kind, count in changes.kinds.items())
    if not (ranks := changes.new_ranks):
        return counts
    more = " and more" if changes.kinds["new"] > len(ranks) else ""
    return f"{counts}. New: No. {', '.join(map(str, ranks))}{more}"


def untold(changes: Changes) -> str:
    """What a comparison could not tell. As a rule it is empty."""
    return " ".join(
        f"Could not tell whether the {kind} ones are only regrouped: that needs the graph store of the "
        f"{'earlier' if kind == 'new' else 'later'} result, intact and built with the same flags."
        for kind in changes.untold
    )


def clipped(name: str, columns: int) -> str:
    """The start of a name, about as wide as so many Latin letters."""
    name, used = printable(name), 0
    for place, char in enumerate(name):
        used += 2 if unicodedata.east_asian_width(char) in "WF" else 1
        if used > columns:
            return name[: place - 1] + "…"
    return name


def counted(count: int, noun: str) -> str:
    if " of " in noun:
        head, rest = noun.split(" of ", 1)
        return f"{counted(count, head)} of {rest}"
    plural = "vertices" if noun == "vertex" else noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{count:,} {noun if count == 1 else plural}"


def number(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def percent(share: float) -> str:
    """Never 0% or 100% unless it is so."""
    if 1e-12 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1 - 1e-12:
        return "over 99.9%"
    return f"{abs(share):.1%}".replace(".0%", "%")


def in_bytes(size: float) -> str:
    for unit in ("bytes", "KB", "MB", "GB"):
        if size < 1000:
            return f"{number(size)} {unit}"
        size /= 1000
    return f"{number(size)} TB"


def edge_shares(cluster: Mapping[str, Any]) -> list[tuple[str, str, float]]:
    """Where the edges of a cluster's members go: a style, the words, and the share."""
    if shape_of(cluster["method"]).directed:
        return [("good", "sender to receiver", 1 - cluster["score"]), ("out", "elsewhere", cluster["score"])]
    if not cluster.get("volume") or cluster.get("cut") is None:
        return []
    leaving = cluster["cut"] / cluster["volume"]
    if words := sought(cluster).fitting:
        return [
            ("good", words[0], 1 - cluster["score"]),
            ("bad", words[1], max(0, cluster["score"] - leaving)),
            ("out", "outside", leaving),
        ]
    return [("good", "inside", 1 - leaving), ("out", "outside", leaving)]
