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


@step
def compare_ends(weighted: Any, inner: float, inner_edges: float, cut: float, cut_edges: float) -> None:
    """Add what one member's inner edges would weigh if they were like its others, and the error of that."""
    weighted.like_cut += inner_edges * (cut / cut_edges) if cut_edges else inner
    weighted.like_cut_error += inner_edges * inner_edges / cut_edges if cut_edges else 0.0


@step
def shuffle_evidence(weighted: Any, unweighted: Any) -> float:
    """In bits, less one for having looked in this view too. It cannot tell whether sides are real."""
    edges, ends = unweighted.inner, unweighted.left + unweighted.right
    if weighted.model not in (AS_COMMUNITY, AS_TWO_MODE) or not (edges and weighted.like_cut):
        return -math.inf
    volume, mean = weighted.left + weighted.right, weighted.inner / edges
    usual = weighted.like_cut / (2 * edges)
    other_edges, other_weight = (
        unweighted.total / 2 - ends + edges,
        weighted.total / 2 - volume + weighted.inner,
    )
    if other_edges and other_weight > 0:  # members whose edges are all heavy are twice so with each other
        usual *= max(usual / (other_weight / other_edges), 1.0)
    if mean <= usual:
        return -math.inf
    # From here on, weights are in units of `mean`.
    touching, touching_mean = ends - edges, (volume - weighted.inner) / mean / (ends - edges)
    variance = weighted.squares / mean / mean / touching - touching_mean**2
    variance = max(variance, weighted.unit / mean - 1, LEAST_VARIANCE)
    count = 1 / (1 / edges + weighted.like_cut_error / (2 * edges) ** 2)
    nats = count / 2 * math.log1p((1 - usual / mean) ** 2 / variance)
    return BITS * (nats - description_length(unweighted)) - 1


@step
def guide_search(weighted: Any, vertices: int) -> None:
    """Let sharpening, which knows only the weighted view, see as finely as this one.

    `fill` is the share of the members' pairs that would have an edge, if equal edges had the same Σw and Σw².
    Weights vary by 1 - fill of what the weighted view assumes. That view also expects a loop at each vertex,
    which would outweigh a faint contrast. So `loops` of the volume are counted as inside.
    """
    size, touching = weighted.left_size, weighted.left - weighted.inner
    if weighted.model == AS_COMMUNITY and 0 < weighted.squares < math.inf:
        pairs = size * (vertices - (size + 1) / 2)
        fill = min(touching / weighted.squares * touching / pairs, 1 - LEAST_VARIANCE)
        weighted.fill, weighted.loops = fill, fill / (2 * vertices)
