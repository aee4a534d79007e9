"""What was understood of the input, as JSON for the manifest."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from densecut_spark.errors import InputError
from densecut_spark.inputs.columns.faults import Tally
from densecut_spark.inputs.columns.roles import Roles
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.text.declared import DIRECTIONS, Declared, unknown_direction
from densecut_spark.inputs.text.layout import excerpt


@dataclasses.dataclass
class Reading:
    """How a source was read."""

    source: str
    format: str
    header: Sequence[str] | None
    roles: Roles
    tally: Tally
    declared: Declared
    notes: Sequence[str]
    files: int
    named: list[Any]
    """DataFrames, as for `EdgeTable.named`."""
    dialect: dict[str, Any] = dataclasses.field(default_factory=dict)


def is_two_mode(declared: Declared, options: EdgeOptions) -> bool:
    return bool(options.link or (declared.two_mode if options.two_mode is None else options.two_mode))


def understand(reading: Reading, options: EdgeOptions, id_type: str) -> dict[str, Any]:
    """Weigh the flags against what the source declares. The flags win, and a note says so."""
    tally, declared, notes = reading.tally, _declared(reading, options), list(reading.notes)
    if options.signed and reading.roles.weight is None:
        raise InputError(
            f"--signed takes the signs from the weights, and {reading.source} has no column that is known to "
            "be one. Name it with --weight."
        )
    directed = not options.signed and bool(
        declared.directed if options.directed is None else options.directed
    )
    two_mode = is_two_mode(declared, options)
    if declared.directed not in (None, directed):
        ignoring = "--signed" if options.signed else "--no-directed"
        given = "--directed takes each row to run one way" if directed else f"{ignoring} ignores direction"
        notes.append(f"the file declares {declared.words!r}, but {given}")
        if not directed and reading.roles.weight is not None and options.duplicates is None:
            notes.append(
                "an edge listed both ways gets the sum of its weights; --duplicates max counts it once"
            )
    if declared.two_mode not in (None, two_mode):
        given = (
            "--two-mode keeps the sides apart" if two_mode else "--no-two-mode joins equal ids of the sides"
        )
        notes.append(f"the file declares {declared.words!r}, but {given}")
    is_open = options.directed is None and not options.signed
    if is_open and declared.words and declared.directed is None and declared.two_mode is None:
        said = excerpt(declared.words[:40])
        notes.append(f"the file says {said}, as undirected ones may; --directed keeps direction")
    if is_open and (unknown := tally.types - {"", *DIRECTIONS}):
        notes.append(unknown_direction("Type", min(unknown)))
    if two_mode and not options.link:
        notes.append("two-mode: ids come out as src:ID and dst:ID")
    return {
        "format": reading.format,
        "files": reading.files,
        **reading.dialect,
        "columns": reading.roles.named(reading.header),
        "id_type": id_type,
        "directed": directed,
        "two_mode": two_mode,
        "fold_ids": options.fold_ids,
        "rows_read": tally.rows_read,
        "rows_kept": tally.kept,
        "dropped": dict(sorted((+tally.dropped).items())),
        "quarantined": tally.bad,
        "notes": notes
        + [f"{tally.bad:,} malformed row(s) are set aside in the store's quarantine table"] * bool(tally.bad),
    }


def _declared(reading: Reading, options: EdgeOptions) -> Declared:
    """Gephi declares the direction row by row."""
    directions = {DIRECTIONS[value] for value in reading.tally.types & DIRECTIONS.keys()}
    if len(directions) > 1 and options.directed is None and not options.signed:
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
