"""How the repeats of a signed edge fold into one, and what a manifest says of the signs."""

from typing import Any

import numpy as np
import pyarrow as pa

from densecut_spark.store.ids import ordinals
from densecut_spark.tables import run_starts

ROUNDING = 1e-12
"""A sum is zero if it is this share of its largest term, or less: 0.1 + 0.2 - 0.3 is no friendship."""
COUNTS = ("negative_edges", "opposed_edges", "cancelled_edges")
"""Opposed edges were listed with both signs. Those that came to nothing are cancelled too, and not stored."""
ALL_CANCEL = "There are no edges: each is listed with both signs, which cancel. Check the input."
ALL_FRIENDLY = (
    "no weight is negative, so no edge is hostile and there are no camps to find; "
    "from ratings such as 1 to 5, subtract the neutral one (3) first"
)


def settle(rows: pa.Table, adds: bool) -> tuple[pa.Table, dict[str, Any]]:
    """One row for each pair of ids in the first two columns, unless its repeats cancel; and their tally.

    Repeats add up, or else the one that is farthest from zero stands for all. Either way +1 and -1 cancel.
    """
    first, second = ordinals(rows[0], rows[1])
    keys, weights = first << 32 | second, rows["weight"].to_numpy()
    order = np.lexsort((weights, keys))  # float sums depend on their order
    weights, starts = weights[order], run_starts(keys[order])
    low, high = np.minimum.reduceat(weights, starts), np.maximum.reduceat(weights, starts)
    largest = np.maximum(-low, high)
    net = np.add.reduceat(weights, starts) if adds else largest * np.sign(high + low)
    kept = np.abs(net) > ROUNDING * largest
    negative = kept & (net < 0)
    counts = (int(np.count_nonzero(which)) for which in (negative, (low < 0) & (high > 0), ~kept))
    tally = {"negative_weight": float(np.abs(net[negative]).sum()), **dict(zip(COUNTS, counts, strict=True))}
    return rows.select([0, 1]).take(order[starts[kept]]).append_column("weight", pa.array(net[kept])), tally


def is_all_friendly(manifest: dict[str, Any]) -> bool:
    """Whether the store is signed, though no weight of its input was negative."""
    return bool(manifest.get("signed")) and not manifest["negative_edges"] and not manifest["opposed_edges"]


def totals(tallies: list[dict[str, Any]]) -> dict[str, Any]:
    """From the tallies of all halves, those of the edges."""
    counts = {name: sum(tally[name] for tally in tallies) // 2 for name in COUNTS}
    return counts | {"negative_weight": sum(tally["negative_weight"] for tally in tallies) / 2}
