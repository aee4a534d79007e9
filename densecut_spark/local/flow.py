"""LocalFlowImprove (Orecchia and Zhu 2014; Veldt, Gleich and Mahoney 2016): the best cut near a given set.

For the given set R it minimises the ratio cut(S) / (vol(S ∩ R) - σ vol(S - R)) over the sets S whose
denominator is positive, with σ = vol(R) / vol(V - R) + δ. With δ infinite S stays within R, which is MQI.

A set beats a ratio α if and only if this flow is stuck: each member supplies α times its degree, each other
vertex takes in α σ times its degree, and an edge carries its weight. The vertices that the stuck supply can
reach are such a set, and its ratio is the next α (Dinkelbach).

The flow is Dinic's. A vertex's row is read only once the vertex is full, so the rows that one flow needs
outside R have a volume of at most vol(R) / σ, however large the graph is.
Along a long chain of vertices, the work grows with the square of the length that is read.

A *place* is a node's index in LISTED, where R comes first. The node has 1 more than that in its `place`.
"""

from typing import Annotated, NamedTuple

import numpy as np

from densecut_spark.jit import Int64s, by_reference, int64, record, step, uint64, untouched
from densecut_spark.local.edges import weight_at
from densecut_spark.local.hood import FRONTIER, WAITING, WANTED, Hood, enlist, listed, members, unlist_all
from densecut_spark.local.loading import load
from densecut_spark.local.scores import TOLERANCE
from densecut_spark.local.sweep_cut import join, truncate

ARC = record(room="f8", next="i8", head="i8")
SPOT = record(
    # What a member has yet to send, or another vertex can yet take in, and what that was at first.
    amount="f8", capacity="f8",
    # Its first arc, the first that may still lead to room in this phase, and that by which a path came to it.
    first="i8", current="i8", came_by="i8",
    # Its distance from the supply, and whether all its edges have arcs.
    level="i8", is_open="?",
)  # fmt: skip
NO_ARC, UNREACHED = 0, -1
GAIN = 1e-9
"""A ratio is better if it is so by this fraction."""


@by_reference
class Network(NamedTuple):
    spots: Annotated[np.ndarray, SPOT]
    """One for each place."""
    arcs: Annotated[np.ndarray, ARC]
    """Linked lists. Arcs 2i and 2i + 1 are the two ways along one edge, and the first two are not used."""
    used: Int64s
    """One number: the first free arc."""


def network_for(hood: Hood) -> Network:
    """Room for all that the hood can hold."""
    arcs = untouched((2 * len(hood.targets) + 2,), ARC)
    return Network(untouched((len(hood.nodes),), SPOT), arcs, np.zeros(1, np.int64))


@step
def flow_improve(hood: Hood, network: Network, delta: float) -> None:
    """Replace the set with the one of least ratio. It stays as it is if no other is better."""
    state, given, best, size = hood.state[0], hood.state[0].size, hood.lists[WAITING], hood.state[0].size
    if state.total_volume - state.volume <= TOLERANCE * state.volume:
        return
    sigma = state.volume / (state.total_volume - state.volume) + delta
    network.used[0] = 2
    for place in range(given):
        best[place] = members(hood)[place]
        network.spots[_place_of(hood, network, best[place], 0.0)].level = 0
    truncate(hood, 0)
    for place in range(given):
        _open(hood, network, place, 0.0)
    ratio = _ratio_of_reached(hood, network, given, sigma)
    while ratio > 0:
        _send_flow(hood, network, given, ratio, sigma)
        found = _ratio_of_reached(hood, network, given, sigma)
        if not found < ratio * (1 - GAIN):
            break
        ratio, size = found, 0
        for place in range(state.listed):
            best[size] = listed(hood)[place]
            size += network.spots[place].level != UNREACHED
    unlist_all(hood)
    for node in best[:size]:
        join(hood, node, 1)


@step
def _send_flow(hood: Hood, network: Network, given: int, ratio: float, sigma: float) -> None:
    """A maximum flow, from nothing. Those that have a level in the end are the smallest minimum cut."""
    arcs, intake = network.arcs, ratio * sigma
    for arc in range(2, network.used[0], 2):
        arcs[arc].room = arcs[arc + 1].room = arcs[arc].room / 2 + arcs[arc + 1].room / 2
    for place in range(hood.state[0].listed):
        spot, degree = network.spots[place], hood.nodes[listed(hood)[place]].degree
        spot.amount = spot.capacity = (ratio if place < given else intake) * degree
    while _set_levels(hood, network, given):
        for place in range(given):
            _drain(hood, network, given, place)
        _open_the_full(hood, network, given, intake)


@step
def _set_levels(hood: Hood, network: Network, given: int) -> bool:
    """Search by breadth from the members that have supply. Return whether it can reach any room."""
    spots, arcs, queue = network.spots, network.arcs, hood.lists[FRONTIER]
    count, done, has_room = 0, 0, False
    for place in range(hood.state[0].listed):
        spot = spots[place]
        spot.level, spot.current = UNREACHED, spot.first
        if place < given and spot.amount > 0:
            spot.level, queue[count] = 0, place
            count += 1
    while done < count:
        spot = spots[queue[done]]
        has_room |= queue[done] >= given and spot.amount > 0
        done, arc = done + 1, spot.first
        while arc != NO_ARC:
            if arcs[arc].room > 0 and spots[arcs[arc].head].level == UNREACHED:
                spots[arcs[arc].head].level, queue[count] = spot.level + 1, arcs[arc].head
                count += 1
            arc = arcs[arc].next
            hood.state[0].work += 1
    return has_room


@step
def _drain(hood: Hood, network: Network, given: int, source: int) -> None:
    """Send a member's supply along paths of rising level, until it is gone or they are all blocked."""
    spots, arcs, place = network.spots, network.arcs, source
    while spots[source].amount > 0:
        spot = spots[place]
        hood.state[0].work += 1
        if place >= given and spot.amount > 0:
            place = _augment(hood, network, source, place)
        elif spot.current != NO_ARC:
            arc = arcs[spot.current]
            if arc.room > 0 and spots[arc.head].level == spot.level + 1:
                spots[arc.head].came_by, place = spot.current, arc.head
            else:
                spot.current = arc.next
        elif place == source:
            break
        else:  # a dead end
            spot.level, place = UNREACHED, arcs[spot.came_by ^ 1].head


@step
def _augment(hood: Hood, network: Network, source: int, sink: int) -> int:
    """Send all that the path allows, and return the furthest place up to which it is still free."""
    spots, arcs = network.spots, network.arcs
    amount, place, free = min(spots[source].amount, spots[sink].amount), sink, sink
    while place != source:
        amount, place = min(amount, arcs[spots[place].came_by].room), arcs[spots[place].came_by ^ 1].head
    for end in (source, sink):
        spots[end].amount = _less(spots[end].amount, amount, spots[end].capacity)
    place = sink
    while place != source:
        ahead, back = arcs[spots[place].came_by], arcs[spots[place].came_by ^ 1]
        ahead.room, back.room = _less(ahead.room, amount, ahead.room + back.room), back.room + amount
        place = back.head
        free = free if ahead.room else place
        hood.state[0].work += 1
    return free


@step
def _less(room: float, amount: float, capacity: float) -> float:
    """What only rounding leaves is nothing, so that ties fall the same way in any unit of weight."""
    return 0.0 if room - amount < TOLERANCE / 100 * capacity else room - amount


@step
def _open_the_full(hood: Hood, network: Network, given: int, intake: float) -> None:
    """Read, in one round, the rows of the vertices that can take in no more."""
    full, count = hood.lists[WANTED], 0
    for place in range(given, hood.state[0].listed):
        full[count] = listed(hood)[place]
        count += network.spots[place].amount == 0 and not network.spots[place].is_open
    load(hood, full[:count], np.inf)
    for node in full[:count]:
        _open(hood, network, int64(hood.nodes[node].place) - 1, intake)


@step
def _open(hood: Hood, network: Network, place: int, intake: float) -> None:
    """Give arcs to those edges of a loaded vertex that have none."""
    row, spots = hood.nodes[listed(hood)[place]], network.spots
    spots[place].is_open = True
    hood.state[0].work += row.stop - row.start
    for entry in range(uint64(row.start), uint64(row.stop)):
        other = _place_of(hood, network, hood.targets[entry], intake)
        if not spots[other].is_open:
            for tail, head in ((place, other), (other, place)):
                arc = network.arcs[network.used[0]]
                arc.room, arc.head, arc.next = weight_at(hood, entry), head, spots[tail].first
                spots[tail].first = network.used[0]
                network.used[0] += 1


@step
def _place_of(hood: Hood, network: Network, node: int, intake: float) -> int:
    """A node that is new to the network can take in `intake` times its degree."""
    cell = hood.nodes[node]
    if not cell.listed:
        enlist(hood, node)
        cell.place = hood.state[0].listed
        spot = network.spots[hood.state[0].listed - 1]
        spot.first, spot.level, spot.is_open = NO_ARC, UNREACHED, False
        spot.amount = spot.capacity = intake * cell.degree
    return int64(cell.place) - 1


@step
def _ratio_of_reached(hood: Hood, network: Network, given: int, sigma: float) -> float:
    """Of the vertices that have a level, which are all open. It is infinite if they do not qualify."""
    cut = inside = outside = 0.0
    for place in range(hood.state[0].listed):
        if network.spots[place].level != UNREACHED:
            row = hood.nodes[listed(hood)[place]]
            inside, outside = inside + row.degree * (place < given), outside + row.degree * (place >= given)
            hood.state[0].work += row.stop - row.start
            for entry in range(uint64(row.start), uint64(row.stop)):
                other = network.spots[int64(hood.nodes[hood.targets[entry]].place) - 1]
                cut += weight_at(hood, entry) * (other.level == UNREACHED)
    overlap = inside - sigma * outside if outside else inside
    return cut / overlap if overlap > TOLERANCE * inside else np.inf
