"""Why a group of linked ids is one, in a sentence: "7 accounts share 3 cards and 1 device"."""

import collections
import re
from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.plain_text import duration, printable
from densecut_spark.results.manifest import Json, Row

NAMED_COLUMNS = 4
"""The values of any further columns are counted together."""
TABLE_ROWS = 8
COMMON = 20
"""A value says nothing of a group if it has so many times as many holders."""


def is_telling(members: np.ndarray, holders: np.ndarray) -> np.ndarray:
    return (members > 1) & (COMMON * members >= holders)


def tallies(shared: pa.Table) -> list[Row]:
    """Of rows of the table `shared`: for each cluster and column, the values and their longest span."""
    shared = shared.filter(is_telling(shared["members"].to_numpy(), shared["holders"].to_numpy()))
    spans = pc.subtract(shared["last"], shared["first"]).cast(pa.int64())
    grouped = shared.append_column("span", spans).group_by(["cluster_id", "column"], use_threads=False)
    return list(grouped.aggregate([("value", "count"), ("span", "max")]).to_pylist())


def sentences(tallied: Iterable[Row], sizes: Mapping[str, int], linked: Json) -> dict[str, str]:
    """By cluster, for those that share anything. A cluster's `tallies` may come in several parts."""
    counts, spans = (
        collections.defaultdict[str, collections.Counter[str]](collections.Counter),
        dict[str, int](),
    )
    for row in tallied:
        counts[row["cluster_id"]][row["column"]] += row["value_count"]
        spans[row["cluster_id"]] = max(spans.get(row["cluster_id"], 0), row["span_max"] or 0)
    said = {}
    for cluster in sorted(counts):
        ranked = sorted(counts[cluster].items(), key=lambda each: (-each[1], each[0]))
        *others, last = [counted(count, name) for name, count in ranked[:NAMED_COLUMNS]]
        if rest := sum(count for _, count in ranked[NAMED_COLUMNS:]):
            others, last = [*others, last], counted(rest, "other value")
        values = f"{', '.join(others)} and {last}" if others else last
        span = duration(max(spans[cluster] / 1e6, 1)).replace(".0 ", " ")
        when = f", each within {span}" if linked["within"] else ""
        said[cluster] = f"{counted(sizes[cluster], linked['columns']['id'])} share {values}{when}"
    return said


def counted(count: int, column: str | int) -> str:
    """A column's name serves as a noun: `account_id` counts as 1 account, or as 2 accounts."""
    noun = re.sub(r"(?<=.)([_ ](?i:id)|(?<=[a-z])I[Dd])$", "", column if isinstance(column, str) else "id")
    noun = noun.replace("_", " ")
    if noun[-1].isdigit():
        return f"{count:,} value{'s' * (count != 1)} of {noun}"
    if count != 1 and not re.search("[^su]s$", noun):
        noun = re.sub("(?<=[^aeiou])y$", "ie", noun) + ("es" if re.search("(s|x|ch|sh)$", noun) else "s")
    return f"{count:,} {noun}"


def name_of(value: Row) -> str:
    """Of a row of `shared`."""
    return f"{value['column']}: {value['value']}" + (f" at {value['first']}" if value["first"] else "")


def small_table(shared: pa.Table) -> list[list[str]]:
    """The headings, and the values that most members hold."""
    names = ["column", "value", "members", "holders", *["first", "last"] * (not shared["first"].null_count)]
    rows = shared.sort_by(
        [("members", "descending"), *((name, "ascending") for name in ("holders", *names[:2]))]
    )
    return [names, *([printable(row[name])[:80] for name in names] for row in rows[:TABLE_ROWS].to_pylist())]
