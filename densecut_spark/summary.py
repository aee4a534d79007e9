"""Stores, results and clusters in a few lines of plain text."""

from collections.abc import Iterable, Sequence
from typing import Any

from densecut_spark.edges.understood import describe
from densecut_spark.pipeline.progress import duration

_COLUMNS = ("cluster_id", "score", "size", "left_size", "right_size", "volume", "support", "best_seed")


def printable(value: object) -> str:
    """Text that cannot steer a terminal: whatever is not printable is spelled out."""
    if (text := str(value)).isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def grid(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A table with its columns aligned."""
    cells = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  " + "  ".join(map(str.rjust, row, widths)) for row in cells)


def describe_store(manifest: dict[str, Any], path: str) -> str:
    kind = "directed" if manifest["directed"] else "undirected"
    weight = f"total weight {manifest['total_weight']:,.10g}" if manifest["weighted"] else "unweighted"
    lines = [
        f"Graph store {path}",
        f"{manifest['vertices']:,} vertices ({manifest['id_type']} ids), "
        f"{manifest['edges']:,} edges, {kind}, {weight}",
        f"{len(manifest['shards']['first'])} shard(s), format {manifest['format_version']}, "
        f"fingerprint {manifest['fingerprint']}",
    ]
    if understood := manifest.get("input"):
        lines.append(describe(understood))
        if repeats := understood["repeated_rows"]:
            lines.append(f"{repeats:,} rows repeat an edge (--duplicates {understood['duplicates']})")
    return "\n".join(lines)


def describe_result(manifest: dict[str, Any], path: str) -> str:
    lines = [
        f"{manifest['clusters']:,} cluster(s) by {manifest['method']} cover "
        f"{manifest['covered_vertices']:,} of {manifest['graph']['vertices']:,} vertices "
        f"({manifest['coverage']:.1%})"
    ]
    if "statuses" in manifest:
        counts = ", ".join(f"{count:,} {status}" for status, count in manifest["statuses"].items() if count)
        lines.append(f"{manifest['runs']:,} run(s): {counts}")
    if best := manifest["best"]:
        shown = [name for name in _COLUMNS if best[0].get(name) is not None]
        rows = ([str(row[name]) if name == "best_seed" else row[name] for name in shown] for row in best)
        lines += ["", "Best clusters (a lower score is better)", grid(shown, rows), ""]
    elif manifest.get("best_score") is not None:
        lines.append(
            f"Nothing is under --max-score {manifest['settings']['max_score']:g}; the best score seen was "
            f"{manifest['best_score']:.4g}. `densecut aggregate {path} --max-score S` keeps more "
            "without sweeping."
        )
    if "changes" in manifest:
        lines.append(describe_changes(manifest["changes"]))
    lines += manifest.get("warnings", [])
    lines.append(
        "Time: " + ", ".join(f"{step} {duration(taken)}" for step, taken in manifest["seconds"].items())
    )
    tables = [name for name in manifest["contents"] if name not in ("graph", "sweep", "report.html")]
    lines.append(f"Tables in {path}: {', '.join(tables)}")
    if "report.html" in manifest["contents"]:
        lines.append(f"Report: {path}/report.html")
    return "\n".join(lines)


def describe_diff(manifest: dict[str, Any], path: str) -> str:
    lines = [describe_changes(manifest["changes"]), f"Table: {path}/changes"]
    if "report.html" in manifest["contents"]:
        lines.append(f"Report: {path}/report.html")
    return "\n".join(lines)


def describe_changes(changes: dict[str, Any]) -> str:
    counts = ", ".join(f"{count:,} {kind}" for kind, count in changes["kinds"].items())
    return f"Since {changes['old']}: {counts}"


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return f"{value:,}" if isinstance(value, int) else "-" if value is None else printable(value)
