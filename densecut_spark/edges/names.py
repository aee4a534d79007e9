"""What people call their columns."""

import re
from collections.abc import Sequence

_ENDS = [
    *[(start, end) for start in ("src", "source") for end in ("dst", "dest", "destination", "target")],
    *[("src", "tgt"), ("src", "trg"), ("source", "sink"), ("from", "to"), ("start", "end")],
    *[("origin", "destination"), ("origin", "dest"), ("orig", "dest"), ("head", "tail")],
    *[("sender", "receiver"), ("sender", "recipient"), ("caller", "callee"), ("payer", "payee")],
    *[("citing", "cited"), ("follower", "followee"), ("follower", "followed"), ("parent", "child")],
]
_WEAK_ENDS = [("1", "2"), ("a", "b"), ("u", "v"), ("i", "j"), ("left", "right"), ("row", "col")]
_FILLERS = {"id", "nid", "n", "node", "vertex"}
_NOT_VERTICES = {"time", "date", "timestamp", "ts", "year", "day", "at", "port", "type", "lat", "lon"}

WEIGHT = ("weight", "weights", "edgeweight", "wt", "w")
VERTEX = ("vertex", "vertexid", "vertices", "node", "nodeid", "nodes", "id", "ids", "seed", "seeds")
LABEL = ("label", "community", "class", "cluster", "clusterid", "group", "part", "partition", "category")
ACTORS = {"user", "customer", "author", "actor", "person", "member", "account", "buyer"}
THINGS = {"item", "product", "movie", "paper", "page", "tag", "song", "book", "merchant", "group"}
_HEADINGS = {
    *WEIGHT, *VERTEX, *LABEL, *ACTORS, *THINGS, *(word for pair in _ENDS for word in pair),
    "name", "friend", "neighbor", "neighbour", "value", "count", "score", "rating", "volume",
}  # fmt: skip


def words(name: str) -> list[str]:
    """`FromNodeId`, `from_node_id` and `From node ID` are the same three words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def key(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return "".join(words(name))


def find(names: Sequence[str], wanted: Sequence[str]) -> int | None:
    """The column that has the earliest of the wanted names."""
    keys = [key(name) for name in names]
    return next((keys.index(each) for each in wanted if each in keys), None)


def is_heading(name: str) -> bool:
    """Whether a cell is much more likely to be a column's name than an id."""
    return key(name) in _HEADINGS or key(name).removesuffix("id") in _HEADINGS


def end_pairs(names: Sequence[str], *, weak: bool = False) -> list[tuple[int, int]]:
    """The likeliest pairs of source and target columns: names that differ only as `from` does from `to`.

    Bare names go before longer ones, such as `from_account`. Weak pairs, such as `node1` and `node2`,
    name the ends of an edge in a header, but do not prove that a row is a header.
    """
    worded = [words(name) for name in names]
    for ends in [_ENDS, _WEAK_ENDS] if weak else [_ENDS]:
        starts = {word for word, _ in ends}
        sources = [(column, each) for column, each in enumerate(worded) if starts.intersection(each)]
        ranked = {
            (source, target): rank
            for source, first in sources
            for target, second in enumerate(worded)
            if (rank := _rank(first, second, ends)) is not None
        }
        if ranked:
            return [pair for pair, rank in ranked.items() if rank == min(ranked.values())]
    for start, end in _ENDS:  # names in one case with nothing between the words, as in FROMNODEID
        for tail in ("id", "node", "nodeid"):
            source, target = find(names, [start + tail]), find(names, [end + tail])
            if source is not None and target is not None:
                return [(source, target)]
    return []


def _rank(first: list[str], second: list[str], ends: list[tuple[str, str]]) -> int | None:
    if len(first) != len(second):
        return None
    differing = [(one, other) for one, other in zip(first, second, strict=True) if one != other]
    shared = set(first) & set(second)
    if len(differing) != 1 or differing[0] not in ends or shared & _NOT_VERTICES:
        return None
    if differing[0] == ("start", "end") and not shared:  # as often times as vertices
        return 3
    return 0 if not shared else 1 if shared <= _FILLERS else 2


def weight_columns(names: Sequence[str]) -> list[int]:
    """The column named as a weight, or else all whose names hold the word."""
    if (exact := find(names, WEIGHT)) is not None:
        return [exact]
    return [column for column, name in enumerate(names) if "weight" in words(name)]
