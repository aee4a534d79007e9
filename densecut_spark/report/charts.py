"""The two charts with axes: score against size, and the energy of each step."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from markupsafe import Markup

from densecut_spark.report.svg import BLUE, FAINT, MUTED, ORANGE, circle, element, figure, text, tip
from densecut_spark.report.wording import number
from densecut_spark.tables import run_starts

WIDTH, HEIGHT = 520, 300
_LEFT, _RIGHT, _TOP, _BOTTOM = 66, WIDTH - 16, 12, HEIGHT - 44
_DOTS, _BINS = 1200, 40
_LINES, _POINTS = 24, 200
_PALE = "#b4bcc8"


@dataclasses.dataclass(frozen=True)
class _Axis:
    """Places values from `low` to `high` between two pixels."""

    low: float
    high: float
    start: int
    end: int
    log: bool

    @classmethod
    def over(cls, values: np.ndarray, start: int, end: int, from_zero: bool) -> "_Axis":
        """Logarithmic if the values are positive and far apart."""
        low, high = float(values.min()), float(values.max())
        if low > 0 and high > 20 * low:
            return cls(low / 1.2, high * 1.2, start, end, True)
        low = 0 if from_zero else low
        slack = 0.08 * (high - low or abs(high) or 1)
        return cls(low - slack if low else 0, high + slack, start, end, False)

    def __call__(self, value: float) -> float:
        scale = math.log if self.log else float
        share = (scale(value) - scale(self.low)) / (scale(self.high) - scale(self.low))
        return self.start + (self.end - self.start) * share

    def ticks(self, whole: bool = False) -> list[float]:
        if self.log:
            decades = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
            factors = (1, 2, 5) if len(decades) <= 5 else (1,)
            ticks = [factor * 10.0**decade for decade in decades for factor in factors]
        else:
            unit = 10.0 ** math.floor(math.log10((self.high - self.low) / 6))
            step = next(unit * each for each in (1, 2, 5, 10) if (self.high - self.low) / (unit * each) <= 7)
            step = max(step, 1) if whole else step
            ticks = [step * n for n in range(math.floor(self.low / step), math.ceil(self.high / step) + 1)]
        return [tick for tick in ticks if self.low <= tick <= self.high]


def profile(clusters: pa.Table) -> Markup:
    """The network community profile: dots for some clusters, and a line through the best of each size."""
    sizes, scores = clusters["size"].to_numpy(), clusters["score"].to_numpy()
    x, y = _Axis.over(sizes, _LEFT, _RIGHT, True), _Axis.over(scores, _BOTTOM, _TOP, True)
    bins = np.floor(np.log(sizes / sizes.min()) / math.log(sizes.max() / sizes.min() + 1) * _BINS)
    bins = sizes if len(np.unique(sizes)) <= _BINS else bins
    order = np.lexsort((sizes, scores, bins))
    best = order[run_starts(bins[order])]
    some = order[:: -(-len(order) // _DOTS)]
    opacity = 0.3 if len(some) > 100 else 0.6
    parts = [
        *_axes(x, y, "Members", "Score (lower is better)"),
        *(circle(x(sizes[at]), y(scores[at]), 2.2, fill=MUTED, opacity=opacity) for at in some),
        _line([(x(sizes[at]), y(scores[at])) for at in best], BLUE),
    ]
    for size, score in zip(sizes[best], scores[best], strict=True):
        parts.append(
            circle(x(size), y(score), 3.5, tip(f"{size:,} members, score {number(score)}"), fill=BLUE)
        )
    return figure(WIDTH, HEIGHT, "Score against cluster size", parts)


def energy_chart(energy: pa.Table) -> Markup:
    """A line for each of the first few starts, and for those that won. A start's rows are consecutive.

    Energies compare only at one epsilon, so the steps before a start's last epsilon are left out.
    """
    steps, values, chosen, epsilons = (
        energy[name].to_numpy() for name in ("step", "energy", "chosen", "epsilon")
    )
    starts = np.split(np.arange(len(steps)), np.flatnonzero(np.diff(steps) <= 0) + 1)
    starts = [rows[(epsilons[rows] == epsilons[rows[-1]]) & np.isfinite(values[rows])] for rows in starts]
    shown = np.concatenate(starts)
    x, y = _Axis.over(steps[shown], _LEFT, _RIGHT, True), _Axis.over(values[shown], _BOTTOM, _TOP, False)
    parts = list(_axes(x, y, "Step", "Energy"))
    for won, colour in ((False, _PALE), (True, ORANGE)):
        for rows in [rows for rows in starts if len(rows) and chosen[rows[0]] == won][:_LINES]:
            points = [(x(steps[at]), y(values[at])) for at in (*rows[:: -(-len(rows) // _POINTS)], rows[-1])]
            parts += [_line(points, colour), circle(*points[-1], 3, fill=colour)]
    return figure(WIDTH, HEIGHT, "Energy at each step", parts)


def _line(points: list[tuple[float, float]], colour: str) -> Markup:
    path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    return element("polyline", points=path, fill="none", stroke=colour, stroke_width=1.5)


def _axes(x: _Axis, y: _Axis, across: str, up: str) -> Iterator[Markup]:
    for tick in x.ticks(whole=True):
        yield element("line", x1=x(tick), x2=x(tick), y1=_TOP, y2=_BOTTOM, stroke=FAINT)
        yield text(x(tick), _BOTTOM + 12, number(tick), anchor="middle", fill=MUTED, font_size=11)
    for tick in y.ticks():
        yield element("line", x1=_LEFT, x2=_RIGHT, y1=y(tick), y2=y(tick), stroke=FAINT)
        yield text(_LEFT - 6, y(tick), number(tick), anchor="end", fill=MUTED, font_size=11)
    middle = (_TOP + _BOTTOM) / 2
    yield text((_LEFT + _RIGHT) / 2, HEIGHT - 10, across, anchor="middle")
    yield text(9, middle, up, anchor="middle", transform=f"rotate(-90 9 {middle})")
