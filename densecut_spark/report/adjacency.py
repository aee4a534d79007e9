"""A cluster of any size as an adjacency plot: a row and a column for each member, a dot for each edge."""

import base64
import itertools
import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from densecut_spark.report.portrait import Ties
from densecut_spark.report.svg import BLUE, FAINT, ORANGE, RED, TEAL, Figure, element, rect, text, tip
from densecut_spark.report.wording import clipped, sought

_SIZE, _MARGIN, _NAMES = 330, 26, 84
_LEAST_ROW, _RULED_ROW, _NAMED_ROW = 2.5, 7, 12
"""In pixels. Members share a row rather than get less than the least."""
_PAPER = "#f7f8fa"
_LEAST_SHARE = 0.2
"""Of an axis, for the smaller side."""


class _Band(NamedTuple):
    """The members of one side, in the order in which they lie along an axis."""

    members: np.ndarray
    title: str
    colour: str
    start: int = _MARGIN
    length: int = _SIZE

    @property
    def cuts(self) -> np.ndarray:
        """Where each cell's members begin."""
        return np.arange(0, len(self.members), math.ceil(_LEAST_ROW / self.row))

    @property
    def row(self) -> float:
        """The room for one member."""
        return self.length / len(self.members)

    def cells_of(self, count: int) -> np.ndarray:
        """The cell of each of the cluster's members, or -1 for those of another band."""
        cells = np.full(count, -1)
        cells[self.members] = self.cuts.searchsorted(np.arange(len(self.members)), "right") - 1
        return cells


def adjacency_figure(
    ties: Ties, cluster: Mapping[str, Any], across_only: bool, names: Mapping[Any, str]
) -> Figure:
    """With `across_only`, where no edge can lie within a side, rows are the left and columns the right."""
    bands = _bands(ties, cluster)
    rows, columns = (bands[:1], bands[-1:]) if across_only else [_side_by_side(bands)] * 2
    blocks = [(row, column, _cells(ties, row, column)) for row, column in itertools.product(rows, columns)]
    filled = np.concatenate([abs(cells[cells != 0]) for *_, cells in blocks])
    darkest = np.quantile(filled, 0.9) if len(filled) else 1.0  # one heavy edge must not bleach the rest
    parts = []
    for row, column, cells in blocks:
        astray = row is column and ties.right is not None and not ties.signed
        picture = _png(cells / darkest * (-1 if astray else 1))
        place = {"x": column.start, "y": row.start, "width": column.length, "height": row.length}
        parts.append(element("image", href=picture, preserveAspectRatio="none", **place))
        parts.append(element("rect", fill="none", stroke=FAINT, **place))
    parts.append(element("path", d="".join(_rules(rows, columns)), stroke="white"))
    named = all(band.row >= _NAMED_ROW for band in rows)
    parts += [part for band in rows if named for part in _names(band, ties, names)]
    parts += [part for band in columns for part in _label(band, band.start)]
    turned = (part for band in rows for part in _label(band, -band.start - band.length))
    parts.append(element("g", *turned, transform="rotate(-90)"))

    caption = "Each mark is an edge between the members of its row and column, busiest first."
    if ties.signed:
        caption += " Green ones are friendly, and red ones hostile."
    elif any(row is column and cells.any() for row, column, cells in blocks) and ties.right is not None:
        caption += " Red ones stay within a side."
    if any(len(band.cuts) < len(band.members) for band in [*rows, *columns]):
        caption += (
            " Members share rows: darker is denser" + ", once opposite signs cancel" * ties.signed + "."
        )
    elif len(np.unique(filled)) > 1:
        caption += " Darker is heavier."
    if len(ties.ids) < cluster["size"]:
        caption += f" Drawn from a sample of {len(ties.ids):,} members."
    extent = _SIZE + _MARGIN + 1
    return Figure(extent + _NAMES * named, extent, caption, parts)


def _bands(ties: Ties, cluster: Mapping[str, Any]) -> list[_Band]:
    order = np.argsort(-ties.strengths, kind="stable")
    if ties.right is None:
        return [_Band(order, f"{cluster['size']:,} members", BLUE)]
    titles = sought(cluster).titles
    bands = [
        _Band(order[~ties.right[order]], f"{titles[0]}: {cluster['left_size']:,}", BLUE),
        _Band(order[ties.right[order]], f"{titles[1]}: {cluster['right_size']:,}", ORANGE),
    ]
    return [band for band in bands if len(band.members)]


def _side_by_side(bands: list[_Band]) -> list[_Band]:
    if len(bands) == 1:
        return bands
    left, right = bands
    share = len(left.members) / (len(left.members) + len(right.members))
    length = round(_SIZE * min(max(share, _LEAST_SHARE), 1 - _LEAST_SHARE))
    return [left._replace(length=length), right._replace(start=_MARGIN + length, length=_SIZE - length)]


def _cells(ties: Ties, row: _Band, column: _Band) -> np.ndarray:
    """The mean weight between the members of each cell's rows and columns."""
    down, across = (
        band.cells_of(len(ties.ids))[end] for band, end in zip((row, column), ties.ends, strict=True)
    )
    inside, shape = (down >= 0) & (across >= 0), (len(row.cuts), len(column.cuts))
    sums = np.bincount((down * shape[1] + across)[inside], ties.weights[inside], math.prod(shape)).reshape(
        shape
    )
    return sums / np.outer(*(np.diff(band.cuts, append=len(band.members)) for band in (row, column)))


def _rules(rows: list[_Band], columns: list[_Band]) -> Iterator[str]:
    """Lines between large cells, which would else run together."""
    for bands, line in ((rows, f"M{_MARGIN} {{:.1f}}h{_SIZE}"), (columns, f"M{{:.1f}} {_MARGIN}v{_SIZE}")):
        for band in (band for band in bands if band.row >= _RULED_ROW):
            yield from (line.format(band.start + band.row * place) for place in range(1, len(band.members)))


def _names(band: _Band, ties: Ties, names: Mapping[Any, str]) -> Iterator[Markup]:
    for place, vertex in enumerate(ties.ids.take(band.members).to_pylist()):
        name, middle = names.get(vertex, str(vertex)), band.start + band.row * (place + 0.5)
        yield text(_MARGIN + _SIZE + 5, middle, clipped(name, 11), tip(clipped(name, 200)), fill=band.colour)


def _label(band: _Band, start: int) -> Iterator[Markup]:
    yield rect(start + 1, _MARGIN - 6, band.length - 2, 3, fill=band.colour)
    yield text(start + band.length / 2, 9, band.title, anchor="middle", fill=band.colour, font_weight=600)


def _png(shades: np.ndarray) -> str:
    """A pixel for each cell, as a data address. Shades run from -1, red, to 1, green.

    As SVG, a dense plot would take a hundred times the room.
    """

    def chunk(kind: bytes, body: bytes) -> bytes:
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    paper, *inks = (np.array(list(bytes.fromhex(each[1:]))) for each in (_PAPER, TEAL, RED))
    palette = np.vstack([paper, *(paper + np.outer(np.linspace(0.2, 1, 16), ink - paper) for ink in inks)])
    pixels = (np.ceil(16 * np.minimum(abs(shades), 1)) + 16 * (shades < 0)).astype(np.uint8)
    chunks = [
        chunk(b"IHDR", struct.pack(">IIBBBBB", *pixels.shape[::-1], 8, 3, 0, 0, 0)),
        chunk(b"PLTE", palette.astype(np.uint8).tobytes()),
        chunk(b"IDAT", zlib.compress(np.pad(pixels, ((0, 0), (1, 0))).tobytes())),
        chunk(b"IEND", b""),
    ]
    return "data:image/png;base64," + base64.b64encode(b"\x89PNG\r\n\x1a\n" + b"".join(chunks)).decode()
