"""How many more edges a set has by chance because two vertices can share only one.

The configuration model lets two hubs share many edges. In a real graph they cannot, so a hub's edges go to
small vertices more often than that model expects, and hubs against the rest would pass for a pair.

So a second model is fitted to the store's census (store/census.py). In it an edge has the odds x y, where x
and y belong to its ends and are chosen to give each its degree. That is how a graph looks whose edges are
rewired. A set's *crowding* is the share by which this model expects more of its edges than the first. It is
never negative, and is read from the unweighted degrees for both views.
"""

from typing import Any, NamedTuple

import numpy as np

from densecut_spark.jit import Float64s, Int64s, Matrix, int64, kernel, step
from densecut_spark.local.evidence import AS_CAMPS, AS_COMMUNITY, expected
from densecut_spark.store.census import class_of
from densecut_spark.store.format import COVER
from densecut_spark.store.graph import Store

NEGLIGIBLE = 0.0101
"""Less crowding counts as none. So most graphs without hubs are spared the work."""
ROUNDS, SETTLED = 200, 1e-7
"""The fit ends after so many rounds, or once no x changes by this share. Some x have no finite best value."""


class Crowd(NamedTuple):
    is_crowded: bool
    """Whether any set can be."""
    rates: Matrix[Float64s]
    """For two classes, the chance of an edge over the product of the degrees."""
    one_way_rates: Matrix[Float64s]
    """Those of `_from_hubs_to_the_rest`. Empty unless the plane hides directions."""
    volumes: Matrix[Float64s]
    """Scratch: the edge ends of the set in hand in each class, on its left and on its right."""
    present: Int64s
    """Scratch: the classes that it has."""
    first_source: int
    """In a two-mode store, the first vertex of side 1. Otherwise it is beyond all."""


def crowd_of(store: Store, plane: str) -> Crowd:
    """For one thread, as it holds scratch."""
    census, two_sided = np.array(store.censuses[plane]).reshape(-1, 3).T, store.two_mode or plane == COVER
    classes, places = np.unique(census[0] if two_sided else census[0] & ~1, return_inverse=True)
    rows, ends = (np.bincount(places, sums) for sums in census[1:])
    size = int(classes[-1]) + 2
    rates, one_way = np.zeros((size, size)), np.zeros((size * (store.directed and not two_sided), size))
    _fit(classes, rows, ends / rows, two_sided, np.empty(len(rows)), rates)
    if len(one_way):
        _fit(classes, rows / 2, ends / rows, False, np.empty(len(rows)), one_way)
    most = ends.sum() * max(rates.max() / (1 + two_sided), one_way.max(initial=0) / 2)
    first_source = int(rows[classes % 2 == 0].sum()) if store.two_mode else store.vertices
    scratch = np.zeros((2, size)), np.zeros(size, np.int64)
    return Crowd(bool(most > 1 + NEGLIGIBLE), rates, one_way, *scratch, first_source)


@step
def add_row(crowd: Crowd, row: int, in_cover: bool, edges: int, in_right: bool) -> None:
    """Count a row of the plane as part of the set in hand."""
    if edges:
        side = row & 1 if in_cover else int64(row >= crowd.first_source)
        crowd.volumes[1 if in_right else 0, class_of(edges, side)] += edges


@step
def settle_crowding(crowd: Crowd, weighted: Any, unweighted: Any) -> None:
    """Give both tallies the crowding of the rows that were added, and forget those."""
    left, edges, count = crowd.volumes[0], 0.0, 0
    is_community = unweighted.model == AS_COMMUNITY
    right = left if is_community else crowd.volumes[1]
    for one in range(len(left)):
        crowd.present[count] = one
        count += left[one] + right[one] > 0
    for place, one in enumerate(crowd.present[:count]):  # the same order for a pair that is turned round
        edges += left[one] * right[one] * crowd.rates[one, one]
        for other in crowd.present[:place]:
            edges += (left[one] * right[other] + left[other] * right[one]) * crowd.rates[one, other]
    if is_community:
        edges = max(edges / 2, _from_hubs_to_the_rest(crowd.one_way_rates, left))
    for one in range(len(left)):
        left[one] = crowd.volumes[1, one] = 0.0
    usual = expected(unweighted, unweighted.left, unweighted.right)
    if edges > (1 + NEGLIGIBLE) * usual > 0 and unweighted.model != AS_CAMPS:
        weighted.crowding = unweighted.crowding = edges / usual - 1


@step
def _from_hubs_to_the_rest(rates: np.ndarray, volumes: np.ndarray) -> float:
    """The most edges that chance may give a community whose members' directions are not known.

    At worst half of all vertices only send, and the others only receive. If the members above some degree are
    of one kind and the rest of the other, their many edges with each other are no surprise.
    """
    most = across = 0.0
    for one in range(len(rates)):
        if volumes[one]:  # this class goes over to the rest
            for other in range(len(rates)):
                across += np.sign(other - one) * volumes[one] * volumes[other] * rates[one, other]
            most = max(most, across)
    return most


@kernel
def _fit(
    classes: Int64s,
    rows: Float64s,
    degrees: Float64s,
    two_sided: bool,
    odds: Float64s,
    rates: Matrix[Float64s],
) -> None:
    """Newton's method for one x after another, from those of the configuration model. Fill in `rates`."""
    ends = 0.0
    for one in range(len(rows)):
        ends += rows[one] * degrees[one] / (1 + two_sided)
    for one in range(len(rows)):
        odds[one] = degrees[one] / np.sqrt(ends)
    for _ in range(ROUNDS):
        largest = 0.0
        for one in range(len(rows)):
            degree = slope = 1e-12
            for other in range(len(rows)):
                if not two_sided or (classes[one] ^ classes[other]) & 1:
                    missing = 1 / (1 + odds[one] * odds[other])
                    degree += rows[other] * (1 - missing)
                    slope += rows[other] * (1 - missing) * missing * (1 + (one == other))
            change = min(abs(degrees[one] - degree) / slope, 1.0)
            odds[one] *= 1 + change if degree < degrees[one] else 1 / (1 + change)
            largest = max(largest, change)
        if largest < SETTLED:
            break
    for one in range(len(rows)):
        for other in range(len(rows)):
            if not two_sided or (classes[one] ^ classes[other]) & 1:
                chance = 1 / (1 + 1 / (odds[one] * odds[other]))
                rates[classes[one], classes[other]] = chance / degrees[one] / degrees[other]
