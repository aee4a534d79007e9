"""What people call their columns."""

import collections
import itertools
import re
from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

from densecut_spark.inputs.text import vocabulary

MAX_NAME_LENGTH = 200

Words = tuple[str, ...]

WEIGHT = ("weight", "weights", "edgeweight", "wt", "w")
VERTEX = ("vertex", "vertexid", "vertices", "node", "nodeid", "nodes", "id", "ids", "seed", "seeds")
LABEL = ("label", "community", "class", "cluster", "clusterid", "group", "part", "partition", "category")
END_WORDS = {word for pair in vocabulary.ENDS for word in pair}
_THINGS = (
    "user", "customer", "author", "actor", "person", "member", "account", "buyer",
    "item", "product", "movie", "paper", "page", "tag", "song", "book", "merchant",
)  # fmt: skip
_HEADINGS = {
    *WEIGHT, *VERTEX, *LABEL, *END_WORDS, *_THINGS,
    "name", "friend", "friends", "neighbor", "neighbors", "neighbour", "neighbours",
    "value", "count", "score", "rating", "volume",
}  # fmt: skip
_NEO4J_END = re.compile(r".*:(START|END)_ID(?:\((.*)\))?")

BARE, FILLED, QUALIFIED, RANGE, WEAK, PARTY, TWIN = 0, 1, 2, 3, 4, 7, 10
"""The ranks of `from`, `from_id`, `from_bank`, `start`, `node1`, `buyer` and a name that is there twice."""


class Pair(NamedTuple):
    """Two columns whose names go together."""

    src: int
    dst: int
    rank: int
    """The lower, the likelier it is that they are the ends."""
    shared: frozenset[str] = frozenset()
    """The words that both names have."""


def words(name: str) -> list[str]:
    """`FromNodeId`, `from_node_id` and `From node ID` are the same three words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:MAX_NAME_LENGTH])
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
    return _ends_in_id(name) or key(name) in _HEADINGS or key(name).removesuffix("id") in _HEADINGS


def is_key(name: str) -> bool:
    """Whether a column of this name tells things apart, as `Account No.` and `device_id` do."""
    stem = re.sub("(id|no|nr|number|key)$", "", key(name))
    return (
        _ends_in_id(name)
        or id_space(name, "") is not None
        or stem in (*_THINGS, "acct", "client", "address", "wallet")
    )


def _ends_in_id(name: str) -> bool:
    parts = words(name)
    return len(parts) > 1 and parts[-1] == "id" and parts[0].isalpha() and not re.search(r"\d\d", name)


def is_total(cell: str) -> bool:
    """As `Total` and `Total: 12` are."""
    return re.sub(r"[\s:,;=]+[\d.,]*$", "", cell[:MAX_NAME_LENGTH]).casefold() in vocabulary.TOTALS


def id_space(name: str, end: str = "(?:START|END)_") -> str | None:
    """`User` for Neo4j's `:START_ID(User)`, or with no `end` for `:ID(User)`. The global space is empty."""
    found = re.fullmatch(rf".*:{end}ID(?:\((.*)\))?", name)
    return found and (found[1] or "")


def pairs(names: Sequence[str]) -> list[Pair]:
    """All the columns whose names differ only as `from` does from `to`, the likeliest first."""
    places = collections.defaultdict(list)
    for column, name in enumerate(names):
        declared = _NEO4J_END.fullmatch(name)
        places[({"START": "src", "END": "dst"}[declared[1]],) if declared else _parted(name)].append(column)
    found = [
        Pair(src, dst, rank, shared)
        for name, sources in places.items()
        for counterpart, rank, shared in _counterparts(name)
        if not _is_in_series(name, places)
        for src, dst in itertools.product(sources[:2], places.get(counterpart, [])[:2])
        if src < dst or (src > dst and counterpart != name)
    ]
    best = {pair[:2]: pair for pair in sorted(found, key=lambda pair: -pair.rank)}
    return sorted(best.values(), key=lambda pair: (pair.rank, pair.src, pair.dst))


def _parted(name: str) -> Words:
    """The words, with those of FROMNODEID too."""
    joined = re.fullmatch(r"(\w+?)(node)?(id)?", key(name))
    return tuple(filter(None, joined.groups())) if joined and joined[1] in END_WORDS else tuple(words(name))


def _counterparts(name: Words) -> Iterator[tuple[Words, int, frozenset[str]]]:
    """What the target would be called if this were the source."""
    for at, word in enumerate(name):
        shared = frozenset((*name[:at], *name[at + 1 :]))
        rank = BARE if not shared else FILLED if shared <= vocabulary.FILLERS else QUALIFIED
        for base, ends in (
            (BARE, vocabulary.ENDS),
            (WEAK, vocabulary.WEAK_ENDS),
            (PARTY, vocabulary.PARTIES),
        ):
            for end in (end for start, end in ends if start == word and (shared or word not in ("x", "0"))):
                is_range = word == "start" and not shared  # as often times as vertices
                yield (*name[:at], end, *name[at + 1 :]), RANGE if is_range else base + rank, shared
    if name:  # pandas reads a second Account as Account.1
        yield from ((twin, TWIN, frozenset(name)) for twin in (name, (*name, "1"), (*name, "2")))


def _is_in_series(name: Words, others: Container[Words]) -> bool:
    """Whether columns are merely numbered, as `_c0`, `_c1` and `_c2` are."""
    neighbours = {"0": "2", "1": "03", "a": "c", "x": "z"}.get(name[-1], "")
    return any((*name[:-1], neighbour) in others for neighbour in neighbours)


def is_counting(row: Sequence[str]) -> bool:
    """Whether this is what pandas writes for columns with no names, perhaps after an index."""
    counted = list(row[1:] if row and not row[0] else row)
    return bool(counted) and counted == [str(number) for number in range(len(counted))]


def weight_columns(names: Sequence[str]) -> list[int]:
    """The column named as a weight, or else all whose names hold the word."""
    if (exact := find(names, WEIGHT)) is not None:
        return [exact]
    return [column for column, name in enumerate(names) if "weight" in words(name)]
