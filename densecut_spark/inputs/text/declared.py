"""What Matrix Market, KONECT and SNAP files say about themselves in their opening comments."""

import dataclasses
import re

from densecut_spark.errors import InputError

DIRECTIONS = {"directed": "directed", "undirected": "undirected", "mutual": "undirected"}
"""What the values of Gephi's Type column mean."""


@dataclasses.dataclass(frozen=True)
class Declared:
    format: str | None = None
    words: str = ""
    """The declaration, to quote."""
    directed: bool | None = None
    two_mode: bool | None = None
    weighted: bool | None = None
    width: int | None = None
    rows: int | None = None
    shape: tuple[int, int] | None = None
    lines: int = 0
    """How many lines the declaration takes, where not all of them are comments."""
    positional: bool = False
    """Whether the format lays down that the columns are source, target and weight, with no header."""


def unknown_direction(column: str, value: str) -> str:
    return f"the column {column} holds {value[:40]!r}, which sets no direction; --directed keeps direction"


def declared_by(lines: list[str], file: object) -> Declared:
    first = lines[0].strip() if lines else ""
    if re.match(r"%+\s*MatrixMarket", first, re.IGNORECASE):
        return _matrix_market(lines, file)
    if konect := re.fullmatch(r"%\s*(sym|asym|bip)(?:\s+(\w+))?", first.lower()):
        shape, weights = konect.groups()
        weighted = False if weights == "unweighted" else None
        return Declared("KONECT", first, shape == "asym", shape == "bip", weighted, positional=True)
    if any(re.match(r"#\s*Nodes:\s*\d+\s+Edges:\s*\d+", line) for line in lines[:20]):
        # Many of SNAP's undirected graphs are headed "Directed graph", so that settles nothing.
        return Declared("SNAP", first if re.match(r"#\s*Directed", first) else "")
    if re.search(r"\.mtx(\.\w+)?$", str(file), re.IGNORECASE):
        raise InputError(
            f"{file} lacks the %%MatrixMarket line, so its first row may be a size or an edge. "
            "Add the line, or rename the file if it is a plain list of edges."
        )
    return Declared(words=first if re.match(r"(?i)[#%].*\b(directed|digraph|asym)\b", first) else "")


def _matrix_market(lines: list[str], file: object) -> Declared:
    banner = " ".join(lines[0].lower().split())
    kind = re.search(r"matrix coordinate (pattern|real|double|integer) (general|symmetric)$", banner)
    if not kind:
        raise InputError(
            f"{file} declares {lines[0][:100]!r}. Only coordinate matrices are read, of pattern, integer or "
            "real values, general or symmetric. Convert it: scipy.io.mmwrite(new, "
            "scipy.sparse.coo_array(abs(scipy.io.mmread(old))))."
        )
    body = ((number, line) for number, line in enumerate(lines, 1) if line.strip()[:1] not in ("", "%"))
    number, line = next(body, (0, ""))
    if not re.fullmatch(r"\s*[0-9]{1,18}\s+[0-9]{1,18}\s+[0-9]{1,18}\s*", line):
        raise InputError(f"{file} needs a line of rows, columns and entries, and has {line[:100]!r}. Add it.")
    height, width, entries = map(int, line.split())
    square = height == width
    return Declared(
        "Matrix Market",
        f"{kind[2]}, {height} by {width}",
        directed=square and kind[2] == "general",
        two_mode=None if square else True,
        weighted=kind[1] != "pattern",
        width=2 if kind[1] == "pattern" else 3,
        rows=entries,
        shape=(height, width),
        lines=number,
        positional=True,
    )
