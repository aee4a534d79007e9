"""The picture of one queried cluster, as a file."""

import textwrap
from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from densecut_spark.errors import InputError
from densecut_spark.report import wording
from densecut_spark.report.figures import WIDTH, Figure, figure_of
from densecut_spark.report.page import render
from densecut_spark.report.portrait import portrait_of
from densecut_spark.report.svg import MUTED, element, text
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import Store


def write_plot(path: str, store: Store, found: Mapping[str, Any], names: Mapping[Any, str]) -> str:
    """`found` has a Cluster's fields. A page if the file's name ends in .html, else SVG. Return its path."""
    left, right, size = found["left"], found["right"], found["size"]
    sides = ["L"] * len(left) + ["R"] * len(right)
    ids = left + right or found["members"]
    members = pa.table({"vertex": ids, "side": sides or pa.nulls(len(ids), pa.string())})
    cluster = {**found, "left_size": len(left), "right_size": len(right)}
    figure = figure_of(portrait_of(store, found["method"], members, size), cluster, names)
    sought = wording.sought(found)
    title = f"A {sought.noun} of {wording.counted(size, 'member')}, score {wording.number(found['score'])}"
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
