"""The picture of one queried cluster, as a file or for a notebook."""

import zlib
from collections.abc import Mapping
from typing import Any

import pyarrow as pa

from densecut_spark.errors import InputError
from densecut_spark.report.page import Shown
from densecut_spark.report.reading import Entry
from densecut_spark.report.sketch import sketch
from densecut_spark.report.subjects import Subject, subjects_of
from densecut_spark.storage.location import Location
from densecut_spark.storage.ownership import check_destination, in_the_way
from densecut_spark.store.graph import Store


def write_plot(path: str, store: Store, found: Mapping[str, Any], names: Mapping[Any, str]) -> str:
    """`found` has a Cluster's fields. A page if the file's name ends in .html, else SVG. Return its path."""
    subject = _subject(store, found, names)
    shown = Shown(Entry(_row_of(found), subject), store.weighted)
    if subject.network and not path.lower().endswith(".html"):
        key = "Blue: {}. Orange: {}.".format(*shown.card["titles"]) * bool(subject.kinds.any())
        caption = " ".join([*shown.card["sentences"], key]).strip()
        content = sketch(subject, subject.network, shown.card["heading"], caption)
    else:
        content = shown.page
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
    """`stored_ids` has the store's id of each member, as a graph in memory may only number them."""
    stored = {name: [stored_ids[member] for member in found[name]] for name in ("members", "left", "right")}
    subject = _subject(store, stored, {})
    member_of = {stored: member for member, stored in stored_ids.items()}
    subject.ids[:] = [member_of.get(each, each) for each in subject.ids]
    return Shown(Entry(_row_of(found), subject), store.weighted)._repr_html_()


def _row_of(found: Mapping[str, Any]) -> dict[str, Any]:
    """As in the table `clusters`."""
    counted = {"size": "members", "left_size": "left", "right_size": "right"}
    figures = {name: value for name, value in found.items() if name not in counted.values()}
    return {"cluster_id": "", **figures, **{column: len(found[field]) for column, field in counted.items()}}


def _subject(store: Store, found: Mapping[str, Any], names: Mapping[Any, str]) -> Subject:
    sides = ["L"] * len(found["left"]) + ["R"] * len(found["right"])
    ids = found["left"] + found["right"] or found["members"]
    members = pa.table({"vertex": ids, "side": sides or pa.nulls(len(ids), pa.string())})
    return subjects_of(store, {"": members}, lambda _: dict(names))[""]
