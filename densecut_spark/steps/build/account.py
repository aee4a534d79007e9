"""What is said of a graph once its rows are read: ids that may mislead, and what became of repeats."""

import collections
from collections.abc import Sequence
from typing import Any

from densecut_spark.inputs.text.layout import excerpt
from densecut_spark.inputs.text.values import is_missing
from densecut_spark.store.ids import folded

SAMPLE_EDGES = 10_000
"""The notes on ids rest on so many of the first edges."""
BUSY_EDGES = 3


def notes_on_ids(ids: Sequence[str]) -> list[str]:
    """Notes on two spellings of an id, and on a word for a missing one. `ids` are both ends of some edges."""
    counts, spellings = collections.Counter(ids), collections.defaultdict(list)
    for each in sorted(counts):
        spellings[folded(each)].append(each)
    notes = []
    if twins := next((each for each in spellings.values() if len(each) > 1), None):
        notes.append(
            f"{excerpt(twins[0])} and {excerpt(twins[1])} are two vertices, though they differ only in "
            "letter case or Unicode form; --fold-ids makes such ids one"
        )
    if busy := [(count, each) for each, count in counts.items() if count >= BUSY_EDGES and is_missing(each)]:
        count, word = max(busy)
        notes.append(
            f"'{word}' is a vertex, with {count:,} of {len(ids) // 2:,} sampled edges; "
            "if it stands for a missing id, leave its rows out with --where"
        )
    return notes


def describe_repeats(account: dict[str, Any]) -> str:
    text = f"{account['repeated_rows']:,} rows that repeat an edge (--duplicates {account['duplicates']})"
    cancelled = account["cancelled_edges"]
    return f"{text}; {cancelled:,} edges cancelled out" if cancelled else text
