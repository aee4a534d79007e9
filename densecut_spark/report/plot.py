"""The picture of one queried cluster, as a file or for a notebook."""

import textwrap
import zlib
from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from densecut_spark.errors import InputError
from densecut_spark.report import wording
from densecut_spark.report.figures import WIDTH, figure_of, subject_of
from densecut_spark.report.page import render
from densecut_spark.report.svg import MUTED, Figure, element, text
from densecut_spark.storage.location import Location
from densecut_spark.storage.ownership import check_destination, in_the_way
from densecut_spark.store.graph import Store


def write_plot(path: str, store: Store, found: Mapping[str, Any], names: Mapping[Any, str]) -> str:
    """`found` has a Cluster's fields. A page if the file's name ends in .html, else SVG. Return its path."""
    cluster = _row_of(found)
    figure = figure_of(subject_of(store, cluster, _members(found)), cluster, names)
    if path.lower().endswith(".html"):
        values = {"sought": wording.sought(found), "cluster": cluster, "figure": figure}
        content = render("cluster.html", title=_title(cluster), **values)
    else:
        content = _standalone(_title(cluster), figure)
    file = Location.of(path)
    try:
        check_destination(file)
        if file.exists() and not (file.info().is_file and _is_signed(file.read().to_pybytes())):
            raise in_the_way(file)
        file.write(_signed(content.encode()))
    except OSError as error:
        raise InputError(f"Cannot write the plot to {file} ({error}). Choose another file.") from None
    return file.uri


def _signed(content: bytes) -> bytes:
    """With a last line by which a later query knows the plot for ours, and unchanged."""
    return content + b"\n<!-- densecut %08x -->\n" % zlib.crc32(content)


def _is_signed(content: bytes) -> bool:
    return content == _signed(content[: -len(_signed(b""))])


def notebook_plot(store: Store, found: Mapping[str, Any], stored_ids: Mapping[Any, Any]) -> str:
    """As SVG. `stored_ids` has the store's id of each member, as a graph in memory may only number them."""
    cluster, member_of = _row_of(found), {stored: member for member, stored in stored_ids.items()}
    stored = {name: [stored_ids[member] for member in found[name]] for name in ("members", "left", "right")}
    subject = subject_of(store, cluster, _members(stored))
    subject.ids[:] = [member_of[each] for each in subject.ids]
    return _standalone(_title(cluster), figure_of(subject, cluster, {}))


def _row_of(found: Mapping[str, Any]) -> dict[str, Any]:
    """As in the table `clusters`."""
    counted = {"size": "members", "left_size": "left", "right_size": "right"}
    return {**found, **{column: len(found[field]) for column, field in counted.items()}}


def _members(found: Mapping[str, Any]) -> pa.Table:
    sides = ["L"] * len(found["left"]) + ["R"] * len(found["right"])
    ids = found["left"] + found["right"] or found["members"]
    return pa.table({"vertex": ids, "side": sides or pa.nulls(len(ids), pa.string())})


def _title(cluster: Mapping[str, Any]) -> str:
    members, score = wording.counted(cluster["size"], "member"), wording.number(cluster["score"])
    return f"A {wording.sought(cluster).noun} of {members}, score {score}"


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
