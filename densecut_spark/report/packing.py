"""The cards of a page with their members and edges, compressed to fit it. templates/data.js unpacks them."""

import base64
import collections
import itertools
import json
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from densecut_spark.plain_text import printable
from densecut_spark.report.reading import FAVOURED, Entry
from densecut_spark.report.subjects import Subject
from densecut_spark.report.wording import clipped, flagged_as

_ROOMS = (
    (100_000, np.inf),
    (10_000, np.inf),
    (2000, np.inf),
    (300, np.inf),
    (100, np.inf),
    (2000, 5000),
    (100, 5000),
)
"""The most edges and members of one cluster, tried in turn. So pictures shrink before a search can miss."""
_OPTIONAL_ROOM = 10_000
"""Before a finding gets fewer edges than these, the optional clusters lose their members."""
_CARD_BULK, _MEMBER_BULK, _LEAST_RATE = 20.0, 2.5, 1.0
"""A card and a member take the room of about so many edges, and an edge at least so many characters."""
_LONGEST_NAME = 200
_EFFORT = 5
"""zlib's usual level takes twice as long, to save 2%."""


def packed(cards: list[dict[str, Any]], entries: list[Entry], room: int) -> str:
    """JSON, deflated, in at most so many characters of base64. As a last resort it drops the last cards."""
    rate = _LEAST_RATE
    for limits in _ROOMS:
        bulk = _bulks(entries, *limits).cumsum()
        if rate * bulk[-1] <= room or limits == _ROOMS[-1]:  # a try is slow
            if len(text := _pack(cards, entries, *limits)) <= room:
                break
            rate = 0.9 * len(text) / bulk[-1]
    while len(text) > room and cards:
        cards = cards[: bulk[1:].searchsorted(0.95 * bulk[len(cards)] * room / len(text))]
        text = _pack(cards, entries, *_ROOMS[-1])
    return text


def _drawn(entries: list[Entry], edges: int) -> Iterator[tuple[int, Subject, int]]:
    """The place and the subject of each entry that gets its members, and the most edges that it gets."""
    for place, entry in enumerate(entries):
        if entry.subject and (edges >= _OPTIONAL_ROOM or "optional" not in entry.row):
            yield place, entry.subject, min(10 * edges, _ROOMS[0][0]) if place < FAVOURED else edges


def _bulks(entries: list[Entry], edges: int, members: float) -> np.ndarray:
    """About what the page takes, and then each entry, in edges."""
    bulks = np.full(1 + len(entries), _CARD_BULK)
    for place, subject, most in _drawn(entries, edges):
        drawn = min(len(subject.network.edges.src), most) if subject.network else 0
        bulks[1 + place] += drawn + _MEMBER_BULK * min(len(subject.ids), members)
    return bulks


def _pack(cards: list[dict[str, Any]], entries: list[Entry], edges: int, members: float) -> str:
    """A vertex is sent once, as text, for a browser would round large integers. Cards have its number."""
    numbers: dict[Any, int] = collections.defaultdict(itertools.count().__next__)

    def numbered(vertices: Iterable[Any]) -> list[int]:
        return _steps(np.fromiter(map(numbers.__getitem__, vertices), np.int64))

    filled = [card.copy() for card in cards]
    for place, subject, most in _drawn(entries[: len(cards)], edges):
        kept, drawn = _parts(subject, most, members)
        filled[place] |= _members(entries[place], subject, kept) | _edges(subject, kept, drawn)
        filled[place]["vertices"] = numbered(itertools.compress(subject.ids, kept.tolist()))
    known: dict[Any, str] = {}
    for card, entry in zip(filled, entries, strict=False):
        if "left" in entry.row:
            card["left"] = numbered(entry.row["left"])
            known |= entry.row["left"]
    for shared in {id(each.subject.names): each.subject.names for each in entries if each.subject}.values():
        known |= shared
    names = [name and clipped(name, _LONGEST_NAME) for name in map(known.get, numbers, itertools.repeat(""))]
    data = {"cards": filled, "ids": list(map(printable, numbers)), "names": names}
    return base64.b64encode(zlib.compress(json.dumps(data, separators=(",", ":")).encode(), _EFFORT)).decode()


def _parts(subject: Subject, edges: int, members: float) -> tuple[np.ndarray, np.ndarray]:
    """Which vertices are sent, and which edges: all those among the leading vertices."""
    network, size = subject.network, len(subject.ids)
    if not network:
        return np.arange(size) < members, np.zeros(0, bool)
    src, dst, _ = network.edges
    if len(src) <= edges and size <= members:
        return np.ones(size, bool), np.ones(len(src), bool)
    turns = np.argsort(network.leading)
    needed = np.maximum(turns[src], turns[dst])
    return turns < members, needed < min(members, np.sort(needed)[edges] if len(src) > edges else size)


def _members(entry: Entry, subject: Subject, kept: np.ndarray) -> dict[str, Any]:
    """Lists with an item for each vertex; but `strengths` has two for one that is on both sides."""
    table, columns = subject.members, {"kinds": subject.kinds}
    if "flags" in table.column_names:
        standings = columns["standings"] = np.full(len(kept), "", object)
        standings[entry.leads] = "lead"
        for place, flags in zip(subject.places, table["flags"].to_pylist(), strict=True):
            if flags is not None:
                standings[place] = clipped(flagged_as(flags), _LONGEST_NAME)
    if "joined" in entry.row:
        columns["joined"] = np.array([str(vertex) in entry.row["joined"] for vertex in subject.ids], int)
    sent: dict[str, Any] = {name: column[kept].tolist() for name, column in columns.items()}
    if "strength" in table.column_names and np.isfinite(strengths := table["strength"].to_numpy()).all():
        sent["strengths"] = (100 * strengths[kept[subject.places]]).round().astype(int).tolist()
    return sent | {"all_members": bool(kept.all()), "two_mode": bool(subject.modes)}


def _edges(subject: Subject, kept: np.ndarray, drawn: np.ndarray) -> dict[str, Any]:
    """An edge is a cell of the adjacency matrix, and cells are numbered row by row."""
    if not (network := subject.network):
        return {}
    (src, dst, weights), places = (column[drawn] for column in network.edges), kept.cumsum() - 1
    sent = {
        "edges": _steps(places[src] * kept.sum() + places[dst]),
        "all_edges": network.whole and bool(drawn.all()),
        "directed": network.directed,
        "weighted": network.weighted,
        "sparse": bool(network.is_sparse),
        "hubs": places[network.hubs[kept[network.hubs]]].tolist(),
    }
    if (weights != 1).any():
        sent["weights"] = [float(f"{weight:.6g}") for weight in weights.tolist()]
    return sent


def _steps(values: np.ndarray) -> list[int]:
    """Each less the one before. Those are small, and compress well."""
    return [*values[:1].tolist(), *(values[1:] - values[:-1]).tolist()]
