"""Whether a set's inner edges are heavier than a shuffle of the weights would make them.

In a matrix of similarities nearly every pair has an edge, so the edges say nothing. And weights of 0.6 and
0.4, counted as so many edges, say little. This third view takes the edges as given, and tests the weights
against their own spread. With n inner edges that are on average d heavier than usual, the surprise is

    n / 2 ln(1 + d² / variance)

That is Student's test, whose logarithm keeps skewed weights from being taken for a group. The variance is
that of the inner edges or of all the members' edges, whichever is more. The usual weight is read from the
members' other edges, and n is lowered for the error of that estimate.
"""

import math
from typing import Any

from densecut_spark.jit import step
from densecut_spark.local.evidence import AS_COMMUNITY, AS_TWO_MODE, BITS, description_length

LEAST_VARIANCE = 1e-9
"""In squares of the mean weight. Less may be rounding."""
LEAST_FILL = 0.21
"""Below this `fill`, the weighted view sees nearly as finely as this one."""


@step
def compare_ends(weighted: Any, inner: float, inner_edges: float, cut: float, cut_edges: float) -> None:
    """Add what one member's inner edges would weigh if they were like its others, and the error of that."""
    weighted.like_cut += inner_edges * (cut / cut_edges) if cut_edges else inner
    weighted.like_cut_error += inner_edges * inner_edges / cut_edges if cut_edges else 0.0


@step
def shuffle_evidence(weighted: Any, unweighted: Any) -> float:
    """In bits, less one for having looked in this view too; -inf unless they are above 0.

    The view cannot tell whether sides are real, so it has none for a shape that rests on them.
    """
    edges = unweighted.inner
    if weighted.model not in (AS_COMMUNITY, AS_TWO_MODE) or not (weighted.like_cut and weighted.squares):
        return -math.inf
    mean, usual = weighted.inner / edges, weighted.like_cut / (2 * edges)
    other_edges = unweighted.total / 2 - _touching(unweighted)
    other_weight = weighted.total / 2 - _touching(weighted)
    if other_edges and other_weight > 0:  # members whose edges are all heavy are twice so with each other
        usual *= max(usual / (other_weight / other_edges), 1.0)
    if mean <= usual:
        return -math.inf
    scale = _touching(weighted) / _touching(unweighted) / mean  # from here on, the unit of weight is `mean`
    variance = max(_spread(weighted, unweighted) * scale**2, weighted.unit / mean - 1, LEAST_VARIANCE)
    count = 1 / (1 / edges + weighted.like_cut_error / (2 * edges) ** 2)
    nats = count / 2 * math.log1p((1 - usual / mean) ** 2 / variance)
    bits = BITS * (nats - description_length(unweighted)) - 1
    return bits if bits > 0 else -math.inf


@step
def guide_search(weighted: Any, unweighted: Any, vertices: int) -> None:
    """Let sharpening, which knows only the weighted view, see as finely as this one.

    `fill` is the share of the members' pairs that would have an edge, if equal edges had the same Σw and Σw².
    Weights vary by 1 - fill of what the weighted view assumes. That view also expects a loop at each vertex,
    which would outweigh a faint contrast. So `loops` of the volume are counted as inside.
    """
    if weighted.model == AS_COMMUNITY and weighted.inner:
        size, spread = weighted.left_size, _spread(weighted, unweighted)
        fill = _touching(unweighted) / (size * (vertices - (size + 1) / 2)) / (1 + spread)
        if spread > LEAST_VARIANCE and LEAST_FILL < fill < 1:
            weighted.fill, weighted.loops = fill, fill / (2 * vertices)


@step
def _touching(tally: Any) -> float:
    """The edges that touch a member."""
    return tally.left + tally.right - tally.inner


@step
def _spread(weighted: Any, unweighted: Any) -> float:
    """The variance of the weights that touch a member, in squares of their mean."""
    weight = _touching(weighted)
    return max(weighted.squares / weight / weight * _touching(unweighted) - 1, 0.0)
