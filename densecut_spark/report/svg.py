"""SVG elements. Whatever is not Markup already is escaped, so a vertex's name is only ever text."""

import html
from collections.abc import Sequence
from typing import Any

from markupsafe import Markup

from densecut_spark.plain_text import printable

INK, MUTED, FAINT = "#1c2430", "#5b6676", "#e3e7ed"
BLUE, ORANGE, TEAL, RED = "#2563b8", "#d9700f", "#0f766e", "#c2344d"


def figure(width: int, height: int, caption: str, parts: Sequence[Markup]) -> Markup:
    style = {"font_family": "system-ui, sans-serif", "font_size": 12, "fill": INK}
    return element("svg", *parts, viewBox=f"0 0 {width} {height}", role="img", aria_label=caption, **style)


def element(name: str, *children: Any, **attributes: Any) -> Markup:
    """`stroke_width=1` becomes stroke-width="1"."""
    pairs = "".join(f' {key.replace("_", "-")}="{_escaped(value)}"' for key, value in attributes.items())
    return Markup(f"<{name}{pairs}>{''.join(map(_escaped, children))}</{name}>")


def _escaped(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    return value if isinstance(value, Markup) else html.escape(printable(value))


def circle(x: float, y: float, radius: float, *children: Markup, **attributes: Any) -> Markup:
    return element("circle", *children, cx=x, cy=y, r=radius, **attributes)


def text(x: float, y: float, *content: Any, anchor: str = "start", **attributes: Any) -> Markup:
    """Text whose middle is at the height y."""
    return element("text", *content, x=x, y=y, dy="0.35em", text_anchor=anchor, **attributes)


def tip(content: str) -> Markup:
    """Shown when the pointer rests on the parent."""
    return element("title", content)
