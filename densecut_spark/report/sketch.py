"""A cluster as an SVG file, which has to do without the page's script: its leading members round a circle."""

import textwrap

import numpy as np
from scipy.sparse import csgraph

from densecut_spark.report.network import Network
from densecut_spark.report.subjects import SECOND_KIND, Subject
from densecut_spark.report.svg import BLUE, MUTED, ORANGE, RED, TEAL, circle, element, figure, text, tip
from densecut_spark.report.wording import clipped, number

SHOWN = 48
_WIDTH, _TOP, _RADIUS = 640, 30, 170


def sketch(subject: Subject, network: Network, title: str, caption: str) -> str:
    """Each side has its own arc. Without sides, members that are linked lie next to each other."""
    leading, kinds = network.leading, np.unique(subject.kinds)
    shown = np.concatenate([leading[subject.kinds[leading] == kind][: SHOWN // len(kinds)] for kind in kinds])
    shown = shown[csgraph.reverse_cuthill_mckee(network.matrix[shown][:, shown], symmetric_mode=True)]
    shown = shown[np.argsort(subject.kinds[shown], kind="stable")].tolist()
    turns = np.exp(2j * np.pi * (0.25 + (np.arange(len(shown)) + 0.5) / len(shown)))
    spots = dict(zip(shown, (_WIDTH / 2 * (1 + 1j) + _TOP * 1j + _RADIUS * turns).tolist(), strict=True))
    parts = [element("rect", width="100%", height="100%", fill="white"), text(12, 20, title, font_size=15)]

    weights, among = network.edges.weights, np.isin(network.edges[:2], shown).all(axis=0)
    signed, heaviest = (weights < 0).any(), abs(weights[among]).max(initial=0)
    for src, dst, weight in zip(*(column[among].tolist() for column in network.edges), strict=True):
        start, end = spots[src], spots[dst]
        points, along = [start, end], 7 * (end - start) / abs(end - start)
        points += [
            end - along,
            end - along * (2 + 0.4j),
            end - along * (2 - 0.4j),
            end - along,
        ] * network.directed
        style = (
            {"stroke": RED, "stroke_dasharray": "5 2"}
            if weight < 0
            else {"stroke": TEAL if signed else MUTED}
        )
        told = tip(f"{subject.label(src)} – {subject.label(dst)}: {number(weight)}")
        course = "M" + " ".join(f"{point.real:.1f} {point.imag:.1f}" for point in points)
        width = 0.5 + abs(weight) / heaviest
        parts.append(element("path", told, d=course, fill="none", opacity=0.6, stroke_width=width, **style))
    for (member, spot), turn in zip(spots.items(), turns.tolist(), strict=True):
        name, colour = subject.label(member), ORANGE if subject.kinds[member] == SECOND_KIND else BLUE
        outward, angle = (1, np.angle(turn, True)) if turn.real > 0 else (-1, np.angle(-turn, True))
        turned = f"translate({spot.real:.1f} {spot.imag:.1f}) rotate({angle:.0f})"
        label = text(9 * outward, 0, clipped(name, 20), anchor="start" if outward > 0 else "end")
        parts.append(
            element("g", tip(clipped(name, 200)), circle(0, 0, 4, fill=colour), label, transform=turned)
        )

    caption += f" Only the {len(shown)} leading members are drawn." * (network.size > len(shown))
    caption += " Each line is an edge." + " Green ones are friendly, and red, dashed ones hostile." * bool(
        signed
    )
    lines = textwrap.wrap(caption, 96)
    parts += [text(12, _WIDTH + _TOP + 16 * row, line, fill=MUTED) for row, line in enumerate(lines)]
    height = _WIDTH + _TOP + 16 * len(lines)
    drawing = figure(_WIDTH, height, title, parts)
    return element("svg", drawing, xmlns="http://www.w3.org/2000/svg", width=_WIDTH, height=height)
