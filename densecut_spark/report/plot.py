"""The picture of one queried cluster, as a file."""

import textwrap
from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from densecut_spark.errors import InputError
from densecut_spark.query import Cluster
from densecut_spark.report import wording
from densecut_spark.report.figures import WIDTH, Figure, figure_of
from densecut_spark.report.page import render
from densecut_spark.report.portrait import portrait_of
from densecut_spark.report.svg import MUTED, element, text
from densecut_spark.store.files import Location
from densecut_spark.store.graph import Store


def write_plot(path: str, store: Store, found: Cluster, names: Mapping[Any, str]) -> str:
    """A page if the file's name ends in .html, and else an SVG drawing. Return its full path."""
    sides = ["L"] * len(found.left) + ["R"] * len(found.right)
    ids = found.left + found.right or found.members
    members = pa.table({"vertex": ids, "side": sides or pa.nulls(len(ids), pa.string())})
    cluster = vars(found) | {"size": found.size, "left_size": len(found.left), "right_size": len(found.right)}
    figure = figure_of(portrait_of(store, found.method, members, found.size), cluster, names)
    sought = wording.sought(found.method)
    title = f"A {sought.noun} of {wording.counted(found.size, 'member')}, score {wording.number(found.score)}"
    if path.lower().endswith(".html"):
        content = render("cluster.html", title=title, sought=sought, cluster=cluster, figure=figure)
    else:
        content = _standalone(title, figure)
    file = Location.of(path)
    try:
        file.write(content.encode())
    except OSError as error:
        raise InputError(f"Cannot write the plot to {file} ({error}). Choose another file.") from None
    return file.uri


def _standalone(title: str, figure: Figure) -> str:
    caption, top = textwrap.wrap(figure.caption, 84), 40
    height = top + figure.height + 16 * len(caption) + 20
    return element(
        "svg",
        element("rect", width=WIDTH, height=height, fill="white"),
        text(12, 20, title, font_size=15, font_weight=600),
        element("svg", figure.drawing, y=top, width=WIDTH, height=figure.height),
        *(text(12, top + figure.height + 16 * row, line, fill=MUTED) for row, line in enumerate(caption, 1)),
        xmlns="http://www.w3.org/2000/svg",
        width=WIDTH,
        height=height,
        font_family="system-ui, sans-serif",
        font_size=11,
    )
