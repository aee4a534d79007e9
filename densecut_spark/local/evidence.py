"""How unlikely a set is in the configuration model: a random graph with the same degrees.

The surprise of a set is -log of the probability of its edges in that model. Its description length is what it
takes to pick the set among all sets. Evidence is the first less the second. That is a union bound, so a
random graph should almost never have a set above 0 bits.

Logs are base 2, and the graph has m edges. M is 2m, or m for a flow or a two-mode pair.

    probability of a community with volume v, e inner edges and c = v - 2e cut edges
        2^c m! / (e! c! (m - e - c)!) / C(2m, v)
    probability of a pair with volumes a and b, and e edges across
        C(a, e) C(M - a, b - e) / C(M, b)
    description length of a set, or a side, of k vertices
        Σ log(M / degree) - log k! + 2 log(k + 1)
    density
        -log probability - description length; the probability counts as 1 unless e is above its expectation
    sidedness, where a share s of the n inner edges run across
        n KL(s ‖ 2ab / (a + b)²) - k; a flow has half that usual share, and the volumes out of L and into R

Where hubs crowd each other, the two probabilities take a smaller M: see crowding.py.

The evidence of a community or a trap is its density. That of a pair is the lesser of density and sidedness.
In a two-mode store every edge runs across, so sides prove nothing and density stands alone.
"""

import math
from typing import Annotated, Any

import numpy as np

from densecut_spark.jit import record, step, subkernel
from densecut_spark.local.factorials import log_factorial, log_falling

AS_COMMUNITY, AS_PAIR, AS_TWO_MODE, AS_FLOW, AS_CAMPS = range(5)
"""What a tally is tested as, each with a null model of its own. In a two-mode pair or a flow, an edge can
only join one kind of end to the other."""

TALLY = record(
    # `factorials` is the address of the table in factorials.py.
    model="i8", factorials="i8",
    # Edges are counted in units of `unit`. `total` is the volume of the whole graph.
    unit="f8", total="f8",
    # The volumes and sizes of the sides. A community is all on the left.
    left="f8", right="f8", left_size="i8", right_size="i8",
    # The edges where the method wants them, all the edges among the members, and the product of their
    # degrees. That is exp(log_degrees) * last_degrees, so that few members cost a logarithm.
    observed="f8", inner="f8", log_degrees="f8", last_degrees="f8",
    # Of a pair or a flow: the volume of the community around it (surroundings.py), or 0 if none is known.
    surroundings="f8",
    # The share by which a graph without repeated edges would have more of the wanted ones (crowding.py).
    crowding="f8",
    # Of a pair or a flow: the edges within L and within R. Of a flow: those back from R to L.
    within_left="f8", within_right="f8", backward="f8",
    # Of camps: the edges between the sides, the hostile ones among them, and the graph's share of such.
    across="f8", hostile_across="f8", hostility="f8",
    # For shuffle.py: Σw² over the edges that touch a member, and the sums of `compare_ends`.
    squares="f8", like_cut="f8", like_cut_error="f8",
    # What it makes of them: the evidence of its view, and the two figures of `guide_search`.
    shuffled="f8", fill="f8", loops="f8",
)  # fmt: skip
Tally = Annotated[Any, TALLY]
Tallies = Annotated[np.ndarray, TALLY]

MARGIN, MOST_FORWARD = 3.0, 50.0
"""Unequal degrees are taken to explain so many times the estimate of a flow's edges, which rests on a few
others; but at most so many for each edge that runs back."""
FEW_BACKWARD = 5.5
"""With fewer edges that run back there is no such estimate."""
CORE_EDGES = 15.5
"""A side with fewer edges within is no core. A few hubs may know each other and still be a side."""
BITS = 1 / math.log(2)


@step
def ends(tally: Any) -> float:
    """The edge ends from which a side's are drawn."""
    return tally.total / 2 if tally.model in (AS_TWO_MODE, AS_FLOW) else tally.total


@step
def expected(tally: Any, left: float, right: float) -> float:
    if tally.model == AS_CAMPS:
        within = (left * left + right * right) / 2
        return ((1 - tally.hostility) * within + tally.hostility * left * right) / ends(tally)
    return left * (left / 2 if tally.model == AS_COMMUNITY else right) / ends(tally) * (1 + tally.crowding)


@subkernel
def surprise(tally: Tally, left: float, right: float, observed: float) -> float:
    """-log of the probability of just so many edges, in nats; 0 unless they are more than expected.

    Camps are taken as one community, in which an edge with the wrong sign is as good as cut. That says
    nothing of camps that fill the graph, so their edges are also set against the number that should agree.
    """
    nats = _surprise_of_edges(tally, left, right, observed)
    if tally.model == AS_CAMPS:
        edges = tally.total / 2
        agreeing = _excess(observed, edges, min(expected(tally, left, right) / edges, 1 - 1e-12)) / tally.unit
        nats = max(0.0, max(nats, agreeing) - 1 / BITS)
    return nats


@step
def _surprise_of_edges(tally: Any, left: float, right: float, observed: float) -> float:
    whole, table = tally.model in (AS_COMMUNITY, AS_CAMPS), tally.factorials
    if whole:
        left, right = left + right, 0.0
    every = ends(tally) / (1 + tally.crowding)
    if observed * every <= left * (left / 2 if whole else right):
        return 0.0
    per_unit = 1 / tally.unit
    every, a, b, e = every * per_unit, left * per_unit, right * per_unit, observed * per_unit
    if whole:
        cut = max(0.0, a - 2 * e)
        ways = (
            cut * math.log(2)
            + log_falling(table, every / 2, e + cut)
            - log_factorial(table, e)
            - log_factorial(table, cut)
        )
        return log_falling(table, every, a) - log_factorial(table, a) - ways
    ways = (
        log_falling(table, a, e)
        - log_factorial(table, e)
        + log_falling(table, every - a, b - e)
        - log_factorial(table, b - e)
    )
    return log_falling(table, every, b) - log_factorial(table, b) - ways


@step
def description_length(tally: Any) -> float:
    """In nats."""
    nats = (tally.left_size + tally.right_size) * math.log(ends(tally))
    nats -= tally.log_degrees + math.log(tally.last_degrees)
    for size in (tally.left_size, tally.right_size):
        nats += 2 * math.log(size + 1) - log_factorial(tally.factorials, float(size))
    return nats


@subkernel
def density(tally: Tally) -> float:
    """The bits by which the set is denser than chance."""
    return BITS * (surprise(tally, tally.left, tally.right, tally.observed) - description_length(tally))


@subkernel
def sidedness(tally: Tally) -> float:
    """The bits by which a pair's inner edges run across, at one bit for each member's side.

    A clique cut in half is dense, but has none.
    """
    if tally.model in (AS_COMMUNITY, AS_TWO_MODE):
        return math.inf
    if tally.model == AS_CAMPS:
        return _opposition(tally)
    bits = BITS * lopsidedness(tally, tally.left, tally.right, tally.observed, tally.inner)
    return bits - tally.left_size - tally.right_size


@step
def _beyond_degrees(tally: Any) -> float:
    """The bits by which more of a flow's inner edges run from L to R than its members' degrees explain.

    In any community some members send more than they receive. If it is random inside, an edge's two ends are
    independent, and the edges that run the other three ways tell how many would run this way.
    """
    others = tally.within_left + tally.within_right + tally.backward
    estimate = tally.within_left * (tally.within_right / tally.backward)
    forward = min(MARGIN * estimate, MOST_FORWARD * tally.backward)
    nats = _excess(tally.observed, tally.inner, max(forward / (forward + others), 1e-12)) / tally.unit
    return BITS * max(nats, 0.0) - tally.left_size - tally.right_size


@step
def _has_core(tally: Any) -> bool:
    """Whether two members of one side are more closely tied, on average, than two that face each other.

    Such are the hubs of a dense community, against its rest. They crowd each other there, which crowding.py
    cannot see from the degrees of the whole graph.
    """
    left, right, across = tally.left_size, tally.right_size, tally.observed * (1 + 1e-9)
    for within, size in ((tally.within_left, left), (tally.within_right, right)):
        if within > CORE_EDGES * tally.unit and within * left * right > across * size * (size - 1) / 2:
            return True
    return False


@step
def lopsidedness(tally: Any, left: float, right: float, observed: float, inner: float) -> float:
    """The nats by which the share of the inner edges that run across is above the usual one."""
    usual = (1 if tally.model == AS_FLOW else 2) * left * right / (left + right) ** 2
    share, divergence = observed / inner, 0.0
    if share > usual > 0:
        divergence = share * math.log(share / usual)
        if share < 1:
            divergence += (1 - share) * math.log((1 - share) / (1 - usual))
    return divergence * inner / tally.unit


@step
def worth(tally: Any, left: float, right: float, observed: float, inner: float) -> float:
    """The nats of a set with these sums, before its description length. They guide sharpening."""
    sides = lopsidedness(tally, left, right, observed, inner) if tally.model == AS_PAIR else 0.0
    return surprise(tally, left, right, observed + tally.loops * left) / (1 - tally.fill) + sides


@step
def _opposition(tally: Any) -> float:
    """The bits by which the signs follow the split, against the graph's own mix, less those of the split.

    The edges across must also pay by themselves for describing the smaller side: friends alone are no camps.
    A real graph has dense sets everywhere, so the description includes one hostile edge, to locate this set.
    It does not include the choice of every member, so this figure is no strict bound on chance.
    """
    usual = min(max(tally.hostility, 1e-12), 0.5)
    left, right, table = float(tally.left_size), float(tally.right_size), tally.factorials
    across = _excess(tally.hostile_across, tally.across, usual) / tally.unit
    friendly = tally.observed - tally.hostile_across
    within = _excess(friendly, tally.inner - tally.across, 1 - usual) / tally.unit
    splits = log_factorial(table, left + right) - log_factorial(table, left) - log_factorial(table, right)
    place = math.log2(1 + tally.hostility * tally.total / 2 / tally.unit)
    return min(BITS * (across + within) - left - right, BITS * (across - splits)) - place


@step
def _excess(hits: float, tries: float, usual: float) -> float:
    """The nats by which hits are more than their usual share; negative if they are fewer."""
    nats = 0.0
    for count, share in ((hits, usual), (tries - hits, 1 - usual)):
        if count > 1e-15 * tries > 0 and share > 0:
            nats += count * math.log(count / (tries * share))
    return nats if hits > usual * tries else -nats


@step
def evidence(tally: Any) -> float:
    """A pair or a flow that beats chance in the whole graph must also be more than a part of a community."""
    bits, total = min(density(tally), sidedness(tally)), tally.total
    if bits > 0 and tally.model == AS_PAIR and _has_core(tally):
        return 0.0
    if bits > 0 and tally.backward > FEW_BACKWARD * tally.unit:
        bits = min(bits, _beyond_degrees(tally))
    if bits > 0 and 0 < tally.surroundings < total:
        tally.total = tally.surroundings
        bits, tally.total = min(bits, density(tally)), total
    return bits


@step
def either(bits: float, other: float) -> float:
    """The evidence of two views of one set: up to a bit less than the better, for having looked twice."""
    return max(bits, other) + math.log2((1 + 2.0 ** -abs(bits - other)) / 2)
