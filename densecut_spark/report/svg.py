"""SVG elements. Whatever is not Markup already is escaped, so a vertex's name is only ever text."""

import html
import unicodedata
from typing import Any, NamedTuple

from markupsafe import Markup

from densecut_spark.plain_text import printable

INK, MUTED, FAINT = "#1c2430", "#5b6676", "#e3e7ed"
BLUE, ORANGE, TEAL, RED, PURPLE = "#2563b8", "#d9700f", "#0f766e", "#c2344d", "#7c4dbe"


class Figure(NamedTuple):
    drawing: Markup
    height: int
    caption: str


def element(name: str, *children: Any, **attributes: Any) -> Markup:
    """`stroke_width=1` becomes stroke-width="1"."""
    pairs = "".join(f' {key.replace("_", "-")}="{_escaped(value)}"' for key, value in attributes.items())
    return Markup(f"<{name}{pairs}>{''.join(map(_escaped, children))}</{name}>")


def _escaped(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    return value if isinstance(value, Markup) else html.escape(printable(value))


def canvas(width: int, height: int, description: str, *children: Markup) -> Markup:
    return element(
        "svg",
        *children,
        viewBox=f"0 0 {width} {height}",
        role="img",
        aria_label=description,
        font_family="system-ui, sans-serif",
        font_size=12,
        fill=INK,
    )


def text(x: float, y: float, *content: Any, anchor: str = "start", **attributes: Any) -> Markup:
    """Text whose middle is at the height y."""
    return element("text", *content, x=x, y=y, dy="0.35em", text_anchor=anchor, **attributes)


def tip(content: str) -> Markup:
    """Shown when the pointer rests on the parent."""
    return element("title", content)


def clipped(name: str, columns: int) -> str:
    """The start of a name, about as wide as so many Latin letters."""
    name, used = printable(name), 0
    for place, char in enumerate(name):
        used += 2 if unicodedata.east_asian_width(char) in "WF" else 1
        if used > columns:
            return name[: place - 1] + "…"
    return name
