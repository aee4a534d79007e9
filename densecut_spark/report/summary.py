"""Stores, results and clusters in a few lines of plain text."""

from typing import Any

from densecut_spark.plain_text import duration, grid, printable
from densecut_spark.report.advice import first_advice
from densecut_spark.report.communities import describe_communities
from densecut_spark.report.leads import describe_leads
from densecut_spark.report.wording import headline, rankings, tally, untold
from densecut_spark.results.manifest import (
    Attributes,
    Changes,
    CommunitiesManifest,
    DiffManifest,
    EscapeManifest,
    ResultManifest,
    SweepManifest,
)
from densecut_spark.storage.ownership import REPLACED, REPORT

SHARING = 10
_COLUMNS = (
    "label",
    "cluster_id",
    "score",
    "size",
    "left_size",
    "right_size",
    "agreement",
    "volume",
    "support",
    "best_seed",
)
_REASONS = {
    "self_loop": "self-loops",
    "zero_weight": "of zero weight",
    "repeated_header": "repeated headers",
    "where": "outside --where",
}


def describe_store(manifest: dict[str, Any], path: str) -> str:
    kind = "directed" if manifest["directed"] else "undirected"
    weight = f"total weight {manifest['total_weight']:,.10g}" if manifest["weighted"] else "unweighted"
    lines = [
        f"Graph store {path}",
        f"{describe_size(manifest, typed=True)}, {kind}, {weight}",
        f"{len(manifest['shards']['first'])} shard(s), format {manifest['format_version']}, "
        f"fingerprint {manifest['fingerprint']}",
    ]
    if manifest.get("signed"):
        lines.insert(2, describe_signs(manifest))
    if understood := manifest.get("input"):
        lines.append(describe_input(understood))
        if repeats := understood["repeated_rows"]:
            lines.append(f"{repeats:,} rows repeat an edge (--duplicates {understood['duplicates']})")
    return "\n".join(lines)


def describe_size(store: dict[str, Any], typed: bool = False) -> str:
    values = store.get("values", {}).get("vertices", 0)
    vertices = f"{store['vertices'] - values:,} vertices" + f" ({store['id_type']} ids)" * typed
    return vertices + f" that share {values:,} values" * bool(values) + f", {store['edges']:,} edges"


def describe_signs(store: dict[str, Any]) -> str:
    negative = store["negative_edges"]
    text = f"signed: {negative:,} edges ({negative / store['edges']:.1%}) are hostile"
    if opposed := store["opposed_edges"]:
        text += (
            f"; {opposed:,} were listed with both signs, of which {store['cancelled_edges']:,} cancelled out"
        )
    return text


def describe_result(manifest: ResultManifest, path: str) -> str:
    lines, findings = describe_leads(manifest), manifest.findings
    of_communities = isinstance(manifest, CommunitiesManifest)
    if isinstance(manifest, CommunitiesManifest):
        lines += [
            headline(manifest),
            *describe_communities(manifest),
            "",
            *["The strongest"] * bool(findings),
        ]
    elif findings is not None:
        lines += [headline(manifest), ""]
    for title, heading, ranked, more in rankings(manifest) if findings else ():
        lines += [*[title] * bool(title), grid(heading, ranked), *[f"  and {more:,} more"] * bool(more), ""]
    if sharing := [row for row in manifest.top[:SHARING] if row["cluster_id"] in manifest.shared]:
        said = (f"{row['rank']:6}  {printable(manifest.shared[row['cluster_id']])}" for row in sharing)
        lines += ["What they share", *said, ""]
    if not of_communities:
        lines.append(
            f"{manifest.clusters:,} cluster(s) by {manifest.method} cover "
            f"{manifest.covered_vertices:,} of {manifest.graph.vertices:,} vertices "
            f"({manifest.coverage:.1%})"
        )
    if isinstance(manifest, SweepManifest):
        counts = ", ".join(f"{count:,} {status}" for status, count in manifest.statuses.items() if count)
        lines.append(f"{manifest.runs:,} run(s): {counts}")
    if (best := manifest.best) and not findings and not of_communities:
        shown = [name for name in _COLUMNS if best[0].get(name) is not None]
        rows = ([str(row[name]) if name == "best_seed" else row[name] for name in shown] for row in best)
        lines += ["", "Best clusters (a lower score is better)", grid(shown, rows), ""]
    estimated = manifest.escape_time_errors if isinstance(manifest, EscapeManifest) else {}
    if errors := [error for error in estimated.values() if error is not None]:
        lines.append(f"Exit times are estimates, with standard errors of up to {max(errors):.2g} steps")
    if manifest.attributes:
        lines += describe_traits(manifest.attributes)
    if manifest.changes:
        lines.append(describe_changes(manifest.changes))
    lines += manifest.warnings
    lines += [" ".join(advice).replace(" OUT ", f" {path} ") for advice in first_advice(manifest)]
    lines.append(describe_times(manifest.seconds))
    tables = [name for name in manifest.contents if name not in ("graph", "sweep", REPLACED, REPORT)]
    lines.append(f"Tables in {path}: {', '.join(tables)}")
    if REPORT in manifest.contents:
        lines.append(f"Report: {path}/report.html")
    return "\n".join(lines)


def describe_times(seconds: dict[str, float]) -> str:
    return "Time: " + ", ".join(f"{step} {duration(taken)}" for step, taken in seconds.items())


def describe_traits(attributes: Attributes) -> list[str]:
    """The findings to open first: those richest in flagged members, and those with the strongest traits."""
    kinds = ", ".join(f"{printable(name)} ({kind})" for name, kind in attributes.kinds.items())
    lines = [
        "",
        f"Attributes: {kinds}",
        f"{attributes.findings:,} finding(s) have a trait or a flagged member",
    ]
    for title, is_flag in ("Richest in flagged members", True), ("The strongest traits", False):
        rows = [
            [
                row["rank"],
                row["attribute"],
                row["value"][:40],
                row["members"],
                row["known"],
                f"{row['overall']:.2%}",
                row["bits"],
            ]
            for row in attributes.top
            if row["flag"] == is_flag
        ]
        lines += [
            title,
            grid(("rank", "attribute", "value", "members", "of", "overall", "bits"), rows),
        ] * bool(rows)
    return [*lines, ""]


def describe_diff(manifest: DiffManifest, path: str) -> str:
    lines = [describe_changes(manifest.changes), f"Table: {path}/changes"]
    if REPORT in manifest.contents:
        lines.append(f"Report: {path}/report.html")
    return "\n".join(lines)


def describe_changes(changes: Changes) -> str:
    what = "Findings since" if changes.new_table == "findings" else "Since"
    all_clusters = changes.old_table != changes.new_table
    note = " (it has no findings, so all its clusters count)" if all_clusters else ""
    return f"{what} {changes.old}{note}: {tally(changes)}\n{untold(changes)}".rstrip()


def dropped_rows(dropped: dict[str, int]) -> str:
    reasons = ((_REASONS.get(reason, f"with {reason}"), count) for reason, count in dropped.items() if count)
    return ", ".join(f"{count:,} {reason}" for reason, count in reasons)


def describe_input(understood: dict[str, Any]) -> str:
    details = [f"{understood['files']:,} files"] if understood["files"] > 1 else []
    usual = {"compression": None, "encoding": "utf-8"}
    details += [understood[key] for key, value in usual.items() if understood.get(key, value) != value]
    if understood["format"] == "CSV" and understood["delimiter"] != ",":
        details.append(f"parted by {understood['delimiter']!r}")
    if understood.get("decimal") == "comma":
        details.append("decimal commas")
    columns = ", ".join(
        f"{role} = {f'column {column}' if isinstance(column, int) else column}"
        for role, column in understood["columns"].items()
        if role != "link"
    )
    of_edges = [
        "directed" if understood["directed"] else "undirected",
        "weighted" if "weight" in understood["columns"] else "unweighted",
    ]
    links = understood.get("links", {})
    traits = [*of_edges * (not links), "text ids" if understood["id_type"] == "string" else "integer ids"]
    form = understood["format"] + (f" ({', '.join(details)})" if details else "")
    lines = [f"Read {understood['rows_read']:,} rows of {form}", f"  {columns}; {', '.join(traits)}"]
    for name, link in links.items():
        commonest = (
            f"; {link['holders']:,} hold the commonest, {link['commonest']!r:.100}" if link["values"] else ""
        )
        lines.append(printable(f"  {name}: {link['values']:,} value(s) tie ids{commonest}"))
    if understood["dropped"]:
        lines.append(f"  dropped: {dropped_rows(understood['dropped'])}")
    return "\n".join(lines + [f"  note: {note}" for note in understood["notes"]])
