"""What was understood of the input: as JSON for the manifest, and as a few lines for the terminal."""

import dataclasses
from typing import Any

from densecut_spark.edges.declared import Declared
from densecut_spark.edges.options import EdgeOptions
from densecut_spark.edges.tally import Tally
from densecut_spark.errors import InputError

_REASONS = {
    "self_loop": "self-loops",
    "zero_weight": "of zero weight",
    "repeated_header": "repeated headers",
    "where": "outside --where",
}


@dataclasses.dataclass
class Reading:
    """How a source was read."""

    source: str
    format: str
    columns: dict[str, str | int]
    tally: Tally
    notes: list[str]
    files: int = 0
    dialect: dict[str, Any] = dataclasses.field(default_factory=dict)
    declared: Declared = dataclasses.field(default_factory=Declared)


def is_two_mode(declared: Declared, options: EdgeOptions) -> bool:
    return bool(declared.two_mode if options.two_mode is None else options.two_mode)


def understand(reading: Reading, options: EdgeOptions, id_type: str) -> dict[str, Any]:
    """Weigh the flags against what the source declares. The flags win, and a note says so."""
    tally, declared, notes = reading.tally, _declared(reading, options), list(reading.notes)
    directed = bool(declared.directed if options.directed is None else options.directed)
    two_mode = is_two_mode(declared, options)
    if declared.directed not in (None, directed):
        given = "--directed takes each row to run one way" if directed else "--no-directed ignores direction"
        notes.append(f"the file declares {declared.words!r}, but {given}")
        if not directed and "weight" in reading.columns and options.duplicates is None:
            notes.append(
                "an edge listed both ways gets the sum of its weights; --duplicates max counts it once"
            )
    if declared.two_mode not in (None, two_mode):
        given = (
            "--two-mode keeps the sides apart" if two_mode else "--no-two-mode joins equal ids of the sides"
        )
        notes.append(f"the file declares {declared.words!r}, but {given}")
    if declared.format == "SNAP" and declared.words and options.directed is None:
        notes.append(
            f"the file says {declared.words[:40]!r}, as undirected ones may; --directed keeps direction"
        )
    if two_mode:
        notes.append("two-mode: ids come out as src:ID and dst:ID")
    return {
        "format": reading.format,
        "files": reading.files,
        **reading.dialect,
        "columns": reading.columns,
        "id_type": id_type,
        "directed": directed,
        "two_mode": two_mode,
        "rows_read": tally.rows_read,
        "rows_kept": tally.kept,
        "dropped": dict(sorted((+tally.dropped).items())),
        "quarantined": tally.bad,
        "notes": notes
        + [f"{tally.bad:,} malformed row(s) are set aside in the store's quarantine table"] * bool(tally.bad),
    }


def _declared(reading: Reading, options: EdgeOptions) -> Declared:
    """Gephi declares the direction row by row."""
    directions = reading.tally.directions
    if len(directions) > 1 and options.directed is None:
        raise InputError(
            f"The Type column of {reading.source} has both directed and undirected edges. Give --no-directed "
            "to ignore direction, or --directed to take each row as running from source to target."
        )
    if not directions:
        return reading.declared
    directed = "directed" in directions if len(directions) == 1 else not options.directed
    return dataclasses.replace(
        reading.declared, words=f"Type {' and '.join(sorted(directions))}", directed=directed
    )


def dropped_rows(dropped: dict[str, int]) -> str:
    reasons = ((_REASONS.get(reason, f"with {reason}"), count) for reason, count in dropped.items() if count)
    return ", ".join(f"{count:,} {reason}" for reason, count in reasons)


def describe(understood: dict[str, Any]) -> str:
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
    )
    traits = [
        "directed" if understood["directed"] else "undirected",
        "weighted" if "weight" in understood["columns"] else "unweighted",
        "text ids" if understood["id_type"] == "string" else "integer ids",
    ]
    form = understood["format"] + (f" ({', '.join(details)})" if details else "")
    lines = [f"Read {understood['rows_read']:,} rows of {form}", f"  {columns}; {', '.join(traits)}"]
    if understood["dropped"]:
        lines.append(f"  dropped: {dropped_rows(understood['dropped'])}")
    return "\n".join(lines + [f"  note: {note}" for note in understood["notes"]])
