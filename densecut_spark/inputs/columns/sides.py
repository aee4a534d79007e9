"""Whether sources and targets are things of two kinds, each numbered by itself."""

import re
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.inputs.columns.sample import Sample
from densecut_spark.inputs.text import names, values, vocabulary

ADVICE = "Give --two-mode to keep them apart, or --no-two-mode if a number means one vertex."

_NOUNS = vocabulary.AGENTS | vocabulary.THINGS
_SIDES = {word for pair in vocabulary.ENDS + vocabulary.WEAK_ENDS for word in pair} - {"u", "i"}
_ANYONE = {"user", "usr", "u", "account", "acct", "member", "person", "owner", "author"}
_ROLE = re.compile(r"\w{3,}(er|or|ee|ed|ing)")
_UNEQUAL = 1.25
_FEW_ROWS = 10
"""The ranges of so few say nothing."""


def two_kinds(table: Sample, src: int, dst: int) -> tuple[str, str] | None:
    """What the two ends are called, if the names or a pair of type columns say that they differ in kind."""
    pairs = names.pairs(table.header or ())
    for types in (pair for pair in pairs if pair.shared & vocabulary.KINDS and pair.rank < names.TWIN):
        one, other = set(table.column(types.src)), set(table.column(types.dst))
        if len(one) == len(other) == 1 and one != other:
            return one.pop(), other.pop()
    if any({src, dst} == {pair.src, pair.dst} for pair in pairs):
        return None
    (first, is_key), (second, is_other_key) = (_nouns(table.name(end)) for end in (src, dst))
    both = first | second
    if not first or not second or both & vocabulary.RELATIVES:
        return None
    stems = {word[:5] for word in first} & {word[:5] for word in second}
    if first & second or (stems and not both <= _NOUNS):
        return None  # as home_team and away_team, or blocker and blocked
    are_keys = is_key and is_other_key
    if both & vocabulary.THINGS:
        differ = are_keys or bool(first & _NOUNS and second & _NOUNS)
    else:  # doctors and patients are numbered apart, and winners and losers are not
        are_trades = both <= vocabulary.AGENTS - _ANYONE
        differ = are_keys and (are_trades or not (_is_role(first) and _is_role(second)))
    return (table.name(src), table.name(dst)) if differ else None


def _is_role(nouns: set[str]) -> bool:
    return any(word in vocabulary.AGENTS or _ROLE.fullmatch(word) for word in nouns)


def _nouns(name: str) -> tuple[set[str], bool]:
    """`userID`, `USERID`, `id_user` and `from_users` all speak of a user; and whether they say id."""
    words = names.words(name)
    if len(words) == 1 and (joined := re.fullmatch(r"(\w+?)(id|idx|key)|(id)(\w+)", words[0])):
        words = [word for word in joined.groups() if word] if words[0] not in _NOUNS else words
    nouns = {word for word in words if not word.isdigit()} - vocabulary.KEYS - vocabulary.FILLERS - _SIDES
    singular = {word[:-1] if word.endswith("s") and word[:-1] in _NOUNS else word for word in nouns}
    return singular, bool(vocabulary.KEYS.intersection(words))


def are_numbered(table: Sample, src: int, dst: int) -> bool:
    return all(table.is_numeric(end) or values.are_numbers(table.column(end)) for end in (src, dst))


class Spans(NamedTuple):
    """The ranges of integer sources and targets."""

    least: tuple[int, int]
    most: tuple[int, int]
    rises: bool
    falls: bool
    """Whether some source is above its target."""

    @classmethod
    def of(cls, edges: pa.Table) -> "Spans":
        src, dst = (pc.min_max(edges[end]).as_py() for end in ("src", "dst"))
        rises, falls = (pc.any(test(edges["src"], edges["dst"])).as_py() for test in (pc.less, pc.greater))
        return cls((src["min"], dst["min"]), (src["max"], dst["max"]), rises, falls)

    def join(self, other: "Spans | None") -> "Spans":
        if other is None:
            return self
        least = min(self.least[0], other.least[0]), min(self.least[1], other.least[1])
        most = max(self.most[0], other.most[0]), max(self.most[1], other.most[1])
        return Spans(least, most, self.rises or other.rises, self.falls or other.falls)

    def look_two_mode(self, rows: int, self_loops: int) -> bool:
        """Both sides count from the start, and end apart, or are equal about as often as chance has it."""
        fewer, more = sorted(most + 1 for most in self.most)
        from_the_start = set(self.least) <= {0, 1}
        if rows <= _FEW_ROWS or not from_the_start or not (self_loops or (self.rises and self.falls)):
            return False
        by_chance = rows / more
        if self_loops > 3 * by_chance + 3 or (not self_loops and by_chance > 5):
            return False
        return more >= _UNEQUAL * fewer or self_loops > rows / 5
