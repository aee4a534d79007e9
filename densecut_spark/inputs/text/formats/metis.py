"""METIS: a line of counts, and then the neighbours of vertex 1, of vertex 2 and so on."""

import dataclasses
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from densecut_spark.errors import InputError
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.text import numbers
from densecut_spark.inputs.text.cells import BLANK, SPACE
from densecut_spark.inputs.text.declared import Declared
from densecut_spark.inputs.text.layout import Head, Layout, excerpt
from densecut_spark.inputs.text.spread import Entries, MatrixSums, Spread, named_as
from densecut_spark.inputs.text.tokens import Marks, Tokens

_COUNTS = re.compile(r"(\d{1,18})\s+(\d{1,18})(?:\s+(0?[01]{1,3})(?:\s+(\d{1,3}))?)?", re.ASCII)
_NAME = re.compile(r"\.(graph|metis|mgraph|chaco)(\.\w+)?$", re.IGNORECASE)
_LINES_IN_RANGE, _MIRRORED_ENTRIES = 50, 6
"""So many do not come by chance in the head of a list of edges."""


@dataclasses.dataclass(frozen=True)
class Metis(Spread):
    file: str
    vertices: int
    edges: int
    leading: int
    """The size and weights of the vertex, which come before its neighbours and are not used."""
    weighted: bool
    directed: bool

    numbered = True

    def entries(self, tokens: Tokens, rows_above: int) -> Iterator[Entries]:
        src, dst, weights, rows = self.listed(tokens, rows_above)
        values = None if weights is None else numbers.parse_all(weights, "point").to_numpy(False)
        sums = MatrixSums.of(len(tokens.lines), src, dst, values)
        once = np.arange(len(src)) if self.directed else np.flatnonzero(src <= dst)
        columns = [pa.array(src[once]), pa.array(dst[once])] + (
            [] if weights is None else [weights.take(once)]
        )
        lone = np.flatnonzero(tokens.counts == self.leading) + rows_above + 1
        named = [named_as("src", pa.array(lone[lone <= self.vertices]))]
        yield Entries(columns, tokens.lines[rows[once]], {}, sums, named)

    def listed(
        self, tokens: Tokens, above: int
    ) -> tuple[np.ndarray, np.ndarray, pa.Array | None, np.ndarray]:
        """The source, target, weight and row of every entry."""
        rows, places = tokens.places()
        texts, weights, left = tokens.cells, None, tokens.counts - self.leading
        is_past = np.arange(len(left)) + above >= self.vertices
        is_odd = (left < 0) | (self.weighted & (left % 2 == 1)) | np.isin(tokens.lines, list(tokens.broken))
        if np.any(is_past & (tokens.counts > 0)):
            raise self._unlike(f"more than the {self.vertices:,} lines of vertices that it declares")
        for row in np.flatnonzero(is_odd & ~is_past)[:1]:
            raise self._unlike(f"a line for vertex {above + row + 1:,} that is not of the form it declares")
        if self.leading or self.weighted:
            at = np.flatnonzero(
                (places >= self.leading) & ((places - self.leading) % (1 + self.weighted) == 0)
            )
            texts, weights, rows = texts.take(at), texts.take(at + 1) if self.weighted else None, rows[at]
        try:
            dst = texts.cast(pa.int64()).to_numpy()
        except pa.ArrowInvalid:
            dst = np.array(
                [int(text) if re.fullmatch(r"[0-9]{1,18}", text) else 0 for text in texts.to_pylist()]
            )
        for at in np.flatnonzero((dst < 1) | (dst > self.vertices))[:1]:
            raise self._unlike(
                f"the neighbour {excerpt(texts[at].as_py())} for vertex {above + rows[at] + 1:,}, "
                f"where vertices run from 1 to {self.vertices:,}"
            )
        return rows + (above + 1), dst, weights, rows

    def settled(self, sums: MatrixSums, declared: Declared) -> tuple[Spread, Declared]:
        """Writers differ in how they count self-loops, and editors drop the empty lines at the end."""
        expected = [2 * self.edges + loops * sums.diagonal for loops in (-1, 0, 1)]
        if sums.entries not in expected + [self.edges] * self.directed:
            advice = " If each edge is listed once, give --directed." * (sums.entries == self.edges)
            raise self._unlike(
                f"{sums.entries:,} neighbours in {sums.rows:,} lines, where the {self.edges:,} edges "
                f"that it declares make {2 * self.edges:,}",
                advice,
            )
        if not self.directed and not sums.is_symmetric:
            raise self._unlike(
                "edges that are not listed alike at both their ends",
                " If they have a direction, give --directed.",
            )
        return self, declared

    def _unlike(self, what: str, advice: str = "") -> InputError:
        return InputError(
            f"{self.file}, read as METIS, has {what}.{advice} If it was cut short, copy it again. "
            "If each line starts with its own vertex, give --format adjacency; if it is an edge, "
            "--format edges."
        )


def as_metis(head: Head, options: EdgeOptions) -> Layout | None:
    """A guess is safe, since the counts and the symmetry of the whole file are checked."""
    number, line = head.body[0]
    if not (counts := _COUNTS.fullmatch(line.strip(BLANK))):
        if options.format:
            raise InputError(
                f"{head.location} starts with {excerpt(line)}, and METIS starts with the numbers of vertices "
                "and edges. If each line starts with its own vertex, give --format adjacency."
            )
        return None
    sizes, vertex_weights, weighted = (digit == "1" for digit in (counts[3] or "").zfill(3)[-3:])
    leading = sizes + (max(1, int(counts[4] or 1)) if vertex_weights else 0)
    metis = Metis(
        str(head.location), int(counts[1]), int(counts[2]), leading, weighted, bool(options.directed)
    )
    declared = Declared("METIS", directed=options.directed, weighted=weighted, positional=True)
    layout = head.spread(metis, Marks(SPACE, blanks_count=True), number + 1, declared)
    is_told = options.format or str(head.location).lower().endswith(".metis")
    return layout if is_told or _fits(metis, layout, head) else None


def _fits(metis: Metis, layout: Layout, head: Head) -> bool:
    tokens = layout.tokens(head.below(layout.skip))
    widths = set(tokens.counts.tolist()) - {0}
    is_table = (len(widths) < 2 and max(widths, default=0) <= 3) or widths == {len(head.body[0][1].split())}
    by_name = bool(_NAME.search(str(head.location))) and not is_table
    try:
        src, dst, *_ = metis.listed(tokens, 0)
    except InputError:
        return by_name
    seen = dst <= len(tokens.lines)
    among = MatrixSums.of(0, src[seen], dst[seen], None)
    is_whole = len(src) == 2 * metis.edges > 0 and bool(seen.all()) and not among.diagonal
    is_long = len(tokens.lines) > _LINES_IN_RANGE and not is_table
    is_mirrored = among.entries - among.diagonal >= _MIRRORED_ENTRIES
    return by_name or (among.is_symmetric and (is_whole or is_long or is_mirrored))
