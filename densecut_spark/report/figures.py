"""One cluster as a picture.

A sparse one is nodes and links, a dense pair two sides that face each other, and any other a matrix.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from markupsafe import Markup

from densecut_spark.methods import shape_of
from densecut_spark.report.forms import describe_form
from densecut_spark.report.network import SURVEYED, Network, could_be_sparse, networks_of
from densecut_spark.report.node_link import node_link_figure
from densecut_spark.report.portrait import Portrait, portrait_of
from densecut_spark.report.svg import (
    BLUE,
    FAINT,
    MUTED,
    ORANGE,
    RED,
    TEAL,
    Figure,
    circle,
    element,
    rect,
    text,
    tip,
)
from densecut_spark.report.wording import clipped, number, percent, sought
from densecut_spark.store.graph import Store

WIDTH = 520
_LABEL = 22
_TOOLTIP = 200
_ROW, _MATRIX, _TOP = 21, 288, 36


def subject_of(store: Store, cluster: Mapping[str, Any], members: pa.Table) -> Network | Portrait:
    """What is drawn of a row of `clusters`. `members` has `vertex` and `side`, of all of them or of some."""
    if len(members) == cluster["size"] <= SURVEYED and could_be_sparse(cluster, store):
        network = networks_of(store, {None: members}).get(None)
        if network and network.is_sparse:
            return network
    return portrait_of(store, cluster["method"], members, cluster["size"])


def figure_of(subject: Network | Portrait, cluster: Mapping[str, Any], names: Mapping[Any, str]) -> Figure:
    if isinstance(subject, Portrait):
        return _portrait_figure(subject, cluster, names)
    figure = node_link_figure(subject, cluster, names, (), WIDTH)
    return figure._replace(caption=f"{describe_form(subject, names)} {figure.caption}".lstrip())


def _portrait_figure(portrait: Portrait, cluster: Mapping[str, Any], names: Mapping[Any, str]) -> Figure:
    labels = [_label(portrait, member, names) for member in range(len(portrait.ids))]
    shown, shape = len(labels), shape_of(cluster["method"])
    which = "All members" if shown == cluster["size"] else f"{shown} leading members of {cluster['size']:,}"
    if not portrait.whole:
        which = f"{shown} members from one corner of the {cluster['size']:,}"
    if portrait.right is None:
        height, parts = _TOP + _cell_for(shown) * shown + 6, _matrix(portrait, labels)
        key = "A filled square is an edge between the members of its row and its column"
        key += "; darker is heavier." if _uneven(portrait.weights) else "."
        key += " A bar is the share of a member's edges that stay inside." if portrait.whole else ""
    else:
        sides = [np.flatnonzero(portrait.right == side) for side in (False, True)]
        sides = [side[np.argsort(-portrait.strengths[side], kind="stable")] for side in sides]
        height, parts = _TOP + _ROW * max(map(len, sides)), _pair(portrait, cluster, labels, sides)
        key = "Each line is an edge" + (" from left to right" if shape.directed else "")
        key += "; thicker is heavier." if _uneven(portrait.weights) else "."
        if shape.signed:
            key += " Green ones are friendly, and red, dashed ones hostile."
        elif any(portrait.weights[np.ix_(side, side)].any() for side in sides):
            key += " Red ones stay within a side."
    return Figure(WIDTH, height, f"{which}. {key}", list(parts))


def _cell_for(members: int) -> int:
    return min(24, _MATRIX // members)


def _uneven(weights: np.ndarray) -> bool:
    return len(np.unique(abs(weights[weights != 0]))) > 1


def _label(portrait: Portrait, member: int, names: Mapping[Any, str]) -> tuple[str, Markup]:
    vertex = portrait.ids[member]
    name = names.get(vertex, str(vertex))
    about = clipped(name if vertex not in names else f"{name} ({vertex})", _TOOLTIP)
    return clipped(name, _LABEL), tip(f"{about}: degree {number(portrait.degrees[member])}")


def _pair(
    portrait: Portrait, cluster: Mapping[str, Any], labels: list[tuple[str, Markup]], sides: list[np.ndarray]
) -> Iterator[Markup]:
    margin = max(84.0, 7.0 * max(len(name) for name, _ in labels) + 16)
    columns, tallest = (margin, WIDTH - margin), max(map(len, sides))
    x, y = np.zeros(len(labels)), np.zeros(len(labels))
    for side, column in zip(sides, columns, strict=True):
        x[side], y[side] = column, _TOP + _ROW * (np.arange(len(side)) + (tallest - len(side)) / 2) + 4

    names = [name for name, _ in labels]
    yield from _edges(portrait.weights, names, x, y, shape_of(cluster["method"]).signed)

    sizes, strongest = (cluster["left_size"], cluster["right_size"]), portrait.strengths.max() or 1.0
    for side, column, title, size, colour, outward in zip(
        sides, columns, sought(cluster).titles, sizes, (BLUE, ORANGE), (-1, 1), strict=True
    ):
        yield text(column, 12, f"{title}: {size:,}", anchor="middle", fill=colour, font_weight=600)
        for member in side:
            name, about = labels[member]
            radius = 2.5 + 4 * (portrait.strengths[member] / strongest) ** 0.5
            yield circle(column, y[member], radius, about, fill=colour)
            yield text(
                column + 12 * outward, y[member], name, about, anchor="end" if outward < 0 else "start"
            )


def _edges(
    weights: np.ndarray, names: list[str], x: np.ndarray, y: np.ndarray, signed: bool
) -> Iterator[Markup]:
    """Lines across, and arcs within a side, the heaviest on top. The more there are, the finer they get."""
    ends = np.argwhere(np.triu(weights))
    shares = abs(weights[*ends.T]) / (abs(weights).max() or 1)
    limits = (1.5, 3) if _uneven(weights) else (0.8, 1.2)
    boldest = float(np.clip(70 / max(1, shares.sum()), *limits))
    for edge in np.argsort(shares, kind="stable"):
        (a, b), share = ends[edge], shares[edge]
        within, hostile = x[a] == x[b], weights[a, b] < 0
        bulge = x[a] + (WIDTH / 2 - x[a]) * (0.1 + abs(y[a] - y[b]) / 400)
        course = f"Q{bulge:.0f} {(y[a] + y[b]) / 2:.0f} " if within else "L"
        yield element(
            "path",
            tip(f"{names[a]} – {names[b]}: {number(weights[a, b])}"),
            d=f"M{x[a]:.0f} {y[a]:.0f}{course}{x[b]:.0f} {y[b]:.0f}",
            fill="none",
            stroke=(RED if hostile else TEAL) if signed else RED if within else MUTED,
            **({"stroke_dasharray": "5 2"} if hostile else {}),
            stroke_width=0.7 + (boldest - 0.7) * share,
            stroke_opacity=0.45 + 0.25 * share,
        )


def _matrix(portrait: Portrait, labels: list[tuple[str, Markup]]) -> Iterator[Markup]:
    cell = _cell_for(len(labels))
    extent, heaviest = cell * len(labels), portrait.weights.max()
    left = max(6.0 * _LABEL + 8, (WIDTH - extent) / 2 - 20)
    bars, bar_width = left + extent + 12, 70
    yield text(left, _TOP - 14, "Who links to whom", fill=MUTED)
    yield rect(left, _TOP, extent, extent, fill="#f3f5f8")
    for row, column in np.argwhere(portrait.weights).tolist():
        weight = portrait.weights[row, column]
        told = tip(f"{labels[row][0]} – {labels[column][0]}: {number(weight)}")
        x, y = left + cell * column + 0.5, _TOP + cell * row + 0.5
        yield rect(
            x, y, cell - 1, cell - 1, told, fill=BLUE, fill_opacity=0.2 + 0.7 * (weight / heaviest) ** 0.5
        )
    for row, (name, about) in enumerate(labels):
        top, inside = _TOP + cell * row, min(1.0, portrait.strengths[row] / portrait.degrees[row])
        yield text(left - 6, top + cell / 2, name, about, anchor="end", font_size=10.5)
        if portrait.whole:
            told = tip(f"{name}: {percent(inside)} of its edges stay in the cluster")
            yield rect(bars, top + cell / 2 - 4, bar_width, 8, told, fill=FAINT)
            yield rect(bars, top + cell / 2 - 4, bar_width * inside, 8, told, fill=TEAL)
    if portrait.whole:
        yield text(max(bars, left + 140), _TOP - 14, "Share inside", fill=MUTED)
