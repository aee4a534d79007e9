"""A sparse cluster as nodes and links: a mark for each member, or for many that are alike."""

import collections
import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from densecut_spark.report.folding import NOT_DRAWN, fold
from densecut_spark.report.layout import place
from densecut_spark.report.network import ON_LEFT, ON_RIGHT, Network
from densecut_spark.report.svg import (
    BLUE,
    MUTED,
    ORANGE,
    PURPLE,
    RED,
    TEAL,
    Figure,
    circle,
    element,
    text,
    tip,
)
from densecut_spark.report.wording import clipped, counted, number, sought

_HEIGHT, _MARGIN, _KEY = 350, 14, 20
_ALL_NAMED, _BUSIEST_NAMED = 24, 5
"""Of more marks than the first, only the busiest are named."""
_FEW_LINES, _MANY_LINES = 16, 60
"""Few lines have their weight beside them. Many are paler, and have smaller arrows."""
_LABEL, _TOOLTIP, _LETTER = 14, 60, 7.2
_COLOURS = {0: BLUE, ON_LEFT: BLUE, ON_RIGHT: ORANGE, ON_LEFT | ON_RIGHT: PURPLE}
_HALO = {"stroke": "white", "stroke_width": 3, "paint_order": "stroke", "pointer_events": "none"}


class _Mark(NamedTuple):
    name: str
    members: int
    links: int
    """Of its busiest member."""
    side: int
    flagged: bool

    @property
    def radius(self) -> float:
        if self.members > 1:
            return 6 + 6 * math.log10(self.members)
        return min(9, 2.6 + math.sqrt(self.links) * 0.8) + 1.5 * self.flagged


_Lines = dict[tuple[int, int, bool], list[float]]
"""For a mark, another mark and whether they are hostile: the weights of the edges from one to the other."""


def node_link_figure(
    network: Network,
    cluster: Mapping[str, Any],
    names: Mapping[Any, str],
    flagged: Collection[Any],
    width: int,
) -> Figure:
    is_flagged = np.array([vertex in flagged for vertex in network.ids])
    mark_of, by_hubs = fold(network, is_flagged)
    marks = [
        _mark(network, np.flatnonzero(mark_of == at), is_flagged, names) for at in range(mark_of.max() + 1)
    ]
    lines, within = _lines(network, mark_of)
    linked = np.zeros((len(marks), len(marks)), bool)
    for a, b, _ in lines:
        linked[a, b] = linked[b, a] = True
    radii = np.array([mark.radius for mark in marks])
    points = place(linked, radii, width - 2 * _MARGIN, _HEIGHT - _KEY - 2 * _MARGIN) + _MARGIN

    caption = "Each mark is a member, and each " + ("arrow" if network.directed else "line") + " an edge"
    caption += "; thicker is heavier." if len(np.unique(abs(network.edges.weights))) > 1 else "."
    signed = bool((network.edges.weights < 0).any())
    caption += " Green ones are friendly, and red, dashed ones hostile." * signed
    if any(mark.members > 1 for mark in marks):
        alike = "hubs" if by_hubs else "neighbours"
        caption += f" A numbered circle stands for so many members with the same {alike}."
        caption += " The weight of a line to it is that of all their edges." * network.weighted
    if within:
        caption += f" Not drawn: {counted(within, 'edge')} within the circles."
    if NOT_DRAWN in mark_of:
        caption += f" Only the {(mark_of != NOT_DRAWN).sum():,} members nearest to the busiest are drawn."
    parts = [
        element("g", *_strokes(network, lines, marks, points, signed), fill=MUTED, stroke=MUTED),
        *(_disc(mark, *point) for mark, point in zip(marks, points.tolist(), strict=True)),
        element("g", *_labels(network, lines, marks, points, width), font_size=11, **_HALO),
        *_key(marks, cluster),
    ]
    return Figure(width, _HEIGHT, caption, parts)


def _mark(network: Network, members: np.ndarray, flagged: np.ndarray, names: Mapping[Any, str]) -> _Mark:
    vertex = network.ids[first := members[0]]
    name = names.get(vertex, str(vertex)) if len(members) == 1 else counted(len(members), "member")
    return _Mark(
        name, len(members), network.degrees[members].max(), network.sides[first], bool(flagged[first])
    )


def _lines(network: Network, mark_of: np.ndarray) -> tuple[_Lines, int]:
    """With them comes the number of edges whose ends share a mark."""
    ends = np.array([mark_of[network.edges.src], mark_of[network.edges.dst]])
    ends = ends if network.directed else np.sort(ends, axis=0)
    drawn = (ends != NOT_DRAWN).all(axis=0)
    between, lines = drawn & (ends[0] != ends[1]), collections.defaultdict(list)
    for (a, b), weight in zip(ends.T[between].tolist(), network.edges.weights[between].tolist(), strict=True):
        lines[a, b, weight < 0].append(weight)
    return lines, int(drawn.sum() - between.sum())


def _strokes(
    network: Network, lines: _Lines, marks: list[_Mark], points: np.ndarray, signed: bool
) -> Iterator[Markup]:
    """A line is as thick as its mean weight. One that stands for many edges fans out over its circle."""
    means = [abs(sum(weights)) / len(weights) for weights in lines.values()]
    uneven, head = len(np.unique(abs(network.edges.weights))) > 1, 4 if len(lines) > _MANY_LINES else 6
    most_strands = 7 if len(lines) <= _FEW_LINES else 3
    for ((a, b, hostile), weights), mean in zip(lines.items(), means, strict=True):
        point, along = _past_middle(marks, points, a, b)
        across, strands = along[::-1] * (1, -1), min(most_strands, 1 + 2 * round(math.log10(len(weights))))
        course = ""
        for spread in (np.arange(strands) - strands // 2) / (strands / 2):
            ends = [
                points[end] + across * spread * marks[end].radius * (marks[end].members > 1) for end in (a, b)
            ]
            course += "M{:.0f} {:.0f}L{:.0f} {:.0f}".format(*ends[0], *ends[1])
        if network.directed:
            length = head + 1.5 * (strands - 1)
            back, wing = point - length * along, 0.35 * length * across
            course += "M{:.1f} {:.1f}L{:.1f} {:.1f} {:.1f} {:.1f}z".format(*back + wing, *point, *back - wing)
        told = (" → " if network.directed else " – ").join(clipped(marks[end].name, _LABEL) for end in (a, b))
        amounts = [counted(len(weights), "edge")] * (len(weights) > 1)
        amounts += [f"weight {number(sum(weights))}"] * network.weighted
        style: dict[str, Any] = {}
        if uneven:
            style["stroke_width"] = round(0.7 + 2.3 * math.sqrt(mean / max(means) / strands), 1)
        if signed:
            style |= {"stroke": RED, "stroke_dasharray": "5 2"} if hostile else {"stroke": TEAL}
        about = [tip(f"{told}: {', '.join(amounts)}")] if amounts else []
        yield element("path", *about, d=course, opacity=0.55 if len(lines) > _MANY_LINES else 0.8, **style)


def _past_middle(marks: list[_Mark], points: np.ndarray, a: int, b: int) -> tuple[np.ndarray, np.ndarray]:
    """A point of the line from a to b, which the line back does not share, and the line's direction."""
    length = max(1.0, math.dist(points[a], points[b]))
    along, free = (points[b] - points[a]) / length, length - marks[a].radius - marks[b].radius
    return points[a] + along * (marks[a].radius + 0.66 * free), along


def _disc(mark: _Mark, x: float, y: float) -> Markup:
    colour, x, y = _COLOURS[mark.side], round(x), round(y)
    if mark.members == 1:
        about = f"{clipped(mark.name, _TOOLTIP)}: {counted(mark.links, 'link')}" + ", flagged" * mark.flagged
        if mark.flagged:
            return _diamond(x, y, mark.radius + 1, tip(about))
        return circle(x, y, round(mark.radius, 1), tip(about), fill=colour)
    fill, ink, edge = (RED, "white", RED) if mark.flagged else ("white", colour, colour)
    return element(
        "g",
        tip(mark.name + ", all flagged" * mark.flagged),
        circle(x, y, mark.radius, fill=fill, stroke=edge, stroke_width=2),
        text(x, y, f"{mark.members:,}", anchor="middle", fill=ink, font_size=11, font_weight=600),
    )


def _diamond(x: float, y: float, radius: float, *children: Markup) -> Markup:
    course = "M{:.0f} {:.0f}l{r} {r} -{r} {r} -{r} -{r}z".format(x, y - radius, r=round(radius))
    return element("path", *children, d=course, fill=RED, stroke="white", stroke_width=0.7)


def _labels(
    network: Network, lines: _Lines, marks: list[_Mark], points: np.ndarray, width: int
) -> Iterator[Markup]:
    """A name goes where it hides the fewest marks. All but the busiest give way to the names before them."""
    centres, halves = list(points), [np.full(2, mark.radius) for mark in marks]
    if network.weighted and len(lines) <= _FEW_LINES:
        for (a, b, _), weights in lines.items():
            weight, (point, along) = number(sum(weights)), _past_middle(marks, points, a, b)
            halves.append(np.array([_LETTER * len(weight) / 2, 6]))
            centres.append(point + along[::-1] * (1, -1) * (halves[-1] + 5))  # beside the arrow
            yield text(*centres[-1].tolist(), weight, anchor="middle", fill=MUTED)
    single = sorted(
        (at for at, mark in enumerate(marks) if mark.members == 1), key=lambda at: -marks[at].links
    )
    if len(marks) > _ALL_NAMED:
        ends = [at for at in single if marks[at].links == 1] if network.form == "chain" else []
        single = ends or single[:_BUSIEST_NAMED]
    for order, at in enumerate(single):
        name = clipped(marks[at].name, _LABEL)
        half = np.array([_LETTER * len(name) / 2, 6])
        ways = np.array([(0, -1), (0, 1), (1, 0), (-1, 0)]) * (half + marks[at].radius + 2)
        spots = (points[at] + ways).clip(half, (width, _HEIGHT - _KEY) - half)
        hidden = (abs(spots[:, None] - centres) < half + halves).all(axis=2)
        best = (hidden.sum(axis=1) + len(marks) * hidden[:, len(marks) :].sum(axis=1)).argmin()
        if order < _BUSIEST_NAMED or not hidden[best, len(marks) :].any():
            centres.append(spots[best])
            halves.append(half)
            yield text(*spots[best].tolist(), name, anchor="middle")


def _key(marks: list[_Mark], cluster: Mapping[str, Any]) -> Iterator[Markup]:
    titles = dict(
        zip((ON_LEFT, ON_RIGHT, ON_LEFT | ON_RIGHT), (*sought(cluster).titles, "Both"), strict=True)
    )
    x, y = 8.0, _HEIGHT - _KEY / 2
    for side in sorted({mark.side for mark in marks} - {0}):
        yield circle(x, y, 4, fill=_COLOURS[side])
        yield text(x + 8, y, titles[side], fill=MUTED)
        x += 28 + _LETTER * len(titles[side])
    if any(mark.flagged for mark in marks):
        yield _diamond(x, y, 6)
        yield text(x + 9, y, "Flagged", fill=MUTED)
