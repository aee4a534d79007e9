"""What is said of a result of `communities`, in which every vertex has one."""

from collections.abc import Mapping

from densecut_spark.methods.outcomes import MIN_EVIDENCE
from densecut_spark.plain_text import grid
from densecut_spark.report.advice import FEW_EDGES
from densecut_spark.report.wording import bits, counted, percent
from densecut_spark.results.manifest import CommunitiesManifest

MOSTLY_CHANCE = 0.1
"""If a smaller share of the vertices is in findings, the reader is warned."""
_BAR = 30
"""The longest bar of the histogram in plain text."""


def share_in_findings(manifest: CommunitiesManifest) -> float:
    return float(manifest.vertices_in_findings / manifest.covered_vertices)


def verdict(manifest: CommunitiesManifest) -> str:
    """How far the communities can be trusted."""
    findings, share = manifest.findings, share_in_findings(manifest)
    if manifest.clusters == 1:
        return "No way to divide this graph was found, so its one community means nothing."
    if (asked := manifest.settings["min_evidence"]) != MIN_EVIDENCE:
        return (
            f"--min-evidence {asked:g} leaves {counted(findings, 'finding')}, with {percent(share)} of the "
            f"vertices. The most evidence is {bits(manifest.best_evidence)} bits, and it takes about "
            f"{MIN_EVIDENCE:g} to rule out chance."
        )
    if not findings and manifest.graph.edges < FEW_EDGES:
        return (
            "No community beats chance, so they may mean nothing. They may also be real: so small a graph "
            "has little room for evidence."
        )
    if not findings:
        return (
            "No community beats chance, so these communities mean nothing: a random graph with the same "
            "degrees has such groups too. Any graph can be cut into parts."
        )
    beat = "beats" if findings == 1 else "beat"
    text = f"{counted(findings, 'community')} {beat} chance, with {percent(share)} of the vertices."
    if share < MOSTLY_CHANCE:
        return f"{text} The others may mean nothing: a random graph has such groups too."
    return text if share == 1 else f"{text} The others are too small or too loose to rule it out."


def figures(manifest: CommunitiesManifest) -> str:
    what = "weight" if manifest.graph.weighted else "edges"
    return (
        f"Communities keep {percent(manifest.inside_share)} of the {what} inside. "
        f"Modularity {manifest.modularity:.3f}; map equation {manifest.map_length:.2f} bits, against "
        f"{manifest.map_length_undivided:.2f} undivided. "
        f"The largest has {counted(manifest.largest, 'vertex')}."
    )


def size_range(row: Mapping[str, int]) -> str:
    return f"{row['from']:,} to {row['to']:,}" if row["to"] > row["from"] else f"{row['from']:,}"


def describe_communities(manifest: CommunitiesManifest) -> list[str]:
    """The lines of the summary that follow its headline."""
    most = max(row["vertices"] for row in manifest.sizes)
    rows = (
        [
            size_range(row),
            *(f"{row[name]:,}" for name in ("communities", "findings", "vertices")),
            ("#" * -(-_BAR * row["vertices"] // most)).ljust(_BAR),
        ]
        for row in manifest.sizes
    )
    histogram = grid(["members", "communities", "beat chance", "vertices", ""], rows)
    levels = f"\n\n{about_levels(manifest)}\n{grid(*level_rows(manifest))}" * (len(manifest.levels) > 1)
    return [verdict(manifest), figures(manifest), "", *map(str.rstrip, (histogram + levels).split("\n"))]


def about_levels(manifest: CommunitiesManifest) -> str:
    return (
        f"Level {manifest.level} is in use. The tables `levels` and `hierarchy` have every level. To use "
        "another, run again with `--size` and its typical size."
    )


def level_rows(manifest: CommunitiesManifest) -> tuple[list[str], list[list[str]]]:
    """The headings, and a row for each level. The last two cells count communities and their vertices."""
    inside = "weight inside" if manifest.graph.weighted else "edges inside"
    rows = [
        [
            "in use: " * (level["level"] == manifest.level) + str(level["level"]),
            f"{level['communities']:,}",
            str(level["typical_size"]),
            percent(level["inside_share"]),
            f"{level['findings']:,}",
            percent(level["vertices_in_findings"] / manifest.covered_vertices),
        ]
        for level in manifest.levels
    ]
    return ["level", "communities", "typical size", inside, "beat chance", "their vertices"], rows
