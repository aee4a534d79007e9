"""Near-complete blocks, by shared neighbours: some vertices *vote* for their neighbours, round after round.

The first voters are the seed's neighbours. Those who get the most votes beyond chance are the next. A clique
elects itself, and each side of a pair elects the other, however many edges their members have elsewhere.

Most of the first voters may be strangers. So the *loose* rounds keep whoever comes near the best, and elect
only neighbours of the seed where the block has such. The *strict* rounds then let in anybody who is tied to
much of the block, and nobody else. Votes count edges, whatever their weight.

The voters are in FRONTIER, and those of the round before in WAITING. The seed's neighbours are in PAST, and
`sides` marks them during the loose rounds.
"""

import math

from densecut_spark.jit import int64, step, subkernel, uint64
from densecut_spark.local.edges import UNWEIGHTED, look_ahead, prefetch_row, target_at
from densecut_spark.local.evidence import Tallies
from densecut_spark.local.hood import (
    FRONTIER,
    PAST,
    WAITING,
    WANTED,
    Hood,
    copy_nodes,
    enlist,
    listed,
    out_of_work,
    unlist_all,
)
from densecut_spark.local.loading import ABSENT, load, twin_of
from densecut_spark.local.moves import tell_neighbours
from densecut_spark.local.ranking import in_order, rank_by_merit
from densecut_spark.local.scores import CONDUCTANCE, fits
from densecut_spark.local.sweep_cut import join, truncate
from densecut_spark.local.tally import is_full, tally_set

FEWEST = 3
"""The fewest votes that count, and so the fewest members of a side."""
LOOSE_ROUNDS, STRICT_ROUNDS = 4, 6
NEAR_BEST = 0.47
"""A loose round keeps those with this share of the surprise of the third best. Two may be outliers."""
FAINTEST = 2.0
"""Fewer nats of surprise elect nobody."""
TIED = 0.39
"""In a strict round, a member needs the votes of this share of the voters."""
STRANGERS = 6.1
"""The rows that one round reads may have so many times the largest volume of a block."""


@subkernel
def find_block(hood: Hood, tallies: Tallies, seed: int, tries: int) -> bool:
    """Make the set a block that holds the seed, if there is one: a clique for CONDUCTANCE, or else a pair.

    A looser group among the seed's neighbours may outvote it. So each try leaves out those elected before.
    """
    row = hood.nodes[seed]
    pool = copy_nodes(hood.targets[row.start : row.stop], hood.lists[PAST])
    for _ in range(tries):
        count, rest = _loose_rounds(hood, seed, pool)
        _strict_rounds(hood, count)
        if hood.sides[seed]:
            tally_set(hood, tallies)
            if is_full(tallies[UNWEIGHTED]):
                return True
        truncate(hood, 0)
        if rest == pool:
            break
        pool = rest
    return False


@step
def _loose_rounds(hood: Hood, seed: int, pool: int) -> tuple[int, int]:
    """From so many neighbours in PAST. Return how many they elect, and how many others are left there."""
    neighbours, sided = hood.lists[PAST][:pool], hood.state[0].objective != CONDUCTANCE
    for node in neighbours:
        hood.sides[node] = 1
    count, is_clique, rest = copy_nodes(neighbours, hood.lists[FRONTIER]), False, 0
    for number in range(LOOSE_ROUNDS):
        if not is_clique:
            count, is_clique = _loose_round(hood, seed, count, not sided or number % 2 == 1)
    for node in hood.lists[FRONTIER][:count]:
        hood.sides[node] = 0
    for node in neighbours:
        neighbours[rest], rest, hood.sides[node] = node, rest + hood.sides[node], 0
    return 0 if is_clique else count, rest


@step
def _strict_rounds(hood: Hood, count: int) -> None:
    """Until the numbers repeat. The last elected become the set, and their voters its other side."""
    state, before = hood.state[0], 0
    sided = state.objective != CONDUCTANCE
    for number in range(STRICT_ROUNDS):
        earlier, before = before, copy_nodes(hood.lists[FRONTIER][:count], hood.lists[WAITING])
        count = _strict_round(hood, count)
        if not count:
            return
        if number and count == (earlier if sided else before):
            break
    for node in hood.lists[FRONTIER][:count]:
        join(hood, node, 1)
    for node in hood.lists[WAITING][: before * sided]:
        if not is_marked(hood, node):
            join(hood, node, 1 if state.cover else -1)


@step
def _loose_round(hood: Hood, seed: int, count: int, among_neighbours: bool) -> tuple[int, bool]:
    """Replace the voters with those that they elect, and return how many those are.

    Also return whether what should be the seed's own side is mostly its neighbours, as in a clique.
    """
    voters, edges, volume = _vote(hood, count, among_neighbours)
    count, best, second, third, least = 0, 0.0, 0.0, 0.0, FAINTEST
    for node in listed(hood):
        cell = hood.nodes[node]
        if cell.to_left < FEWEST or node == seed:
            continue
        # A row that is not loaded tells only its weight. Its edges count as heavy as the voters'.
        nats = cell.value = _surprise(hood, cell.to_left, voters, edges * cell.degree * edges / volume, least)
        if nats > least:
            best, second, third = max(best, nats), max(second, min(best, nats)), max(third, min(second, nats))
            hood.lists[WANTED, count], count, least = node, count + 1, max(NEAR_BEST * third, FAINTEST)
    elected = adjacent = 0
    for node in hood.lists[WANTED][:count]:
        if hood.nodes[node].value > least:
            hood.lists[FRONTIER, elected], elected = node, elected + 1
            adjacent += is_marked(hood, node)
    unlist_all(hood)
    return elected, not among_neighbours and 2 * adjacent > elected


@step
def _strict_round(hood: Hood, count: int) -> int:
    """Like `_loose_round`. A member's surprise must pay for naming it. A side over the cap is no side."""
    state, chosen = hood.state[0], hood.lists[WANTED]
    voters, edges, _ = _vote(hood, count, False)
    count, elected, volume = 0, 0, 0.0
    for node in listed(hood):
        cell = hood.nodes[node]
        if cell.to_left >= max(FEWEST, TIED * voters) and fits(state, cell.degree):
            chosen[count], count = node, count + 1
    load(hood, chosen[:count], math.inf)
    for node in chosen[:count]:
        cell = hood.nodes[node]
        own = float(cell.stop - cell.start)
        if _surprise(hood, cell.to_left, voters, edges * own, 0.0) > math.log(state.total_entries / own):
            hood.lists[FRONTIER, elected], elected, volume = node, elected + 1, volume + cell.degree
    unlist_all(hood)
    return elected if elected >= FEWEST and fits(state, volume) else 0


@subkernel
def _vote(hood: Hood, count: int, among_neighbours: bool) -> tuple[float, float, float]:
    """List those who get votes, and count them in `to_left`. Return the voters' number, edges and volume.

    The lightest vote first, while the work allows. A hub's vote costs the most, and says the least.
    """
    state, voters = hood.state[0], hood.lists[FRONTIER]
    if count < FEWEST or out_of_work(hood):
        return 0.0, 0.0, 0.0
    for place in range(count):
        rank_by_merit(hood, place, voters[place], state.total_volume / hood.nodes[voters[place]].degree)
    order, taken, edges, volume = in_order(hood, count), 0, 0.0, 0.0
    while taken < count and fits(state, (volume + hood.nodes[order[taken].node].degree) / STRANGERS):
        voters[taken] = order[taken].node
        taken, volume = taken + 1, volume + hood.nodes[voters[taken]].degree
    load(hood, voters[:taken], math.inf)
    for node in voters[:taken]:
        prefetch_row(hood, node)
        edges += hood.nodes[node].stop - hood.nodes[node].start
    for place, node in enumerate(voters[:taken]):
        if among_neighbours:
            _tell_marked(hood, node)
        else:
            look_ahead(hood, voters[:taken], place)
            tell_neighbours(hood, node, 1, 1.0, UNWEIGHTED)
    return float(taken), edges, volume


@step
def _tell_marked(hood: Hood, node: int) -> None:
    """`tell_neighbours`, but only those with a mark. They are picked out first, which needs no branch."""
    row, marked, count = hood.nodes[node], hood.lists[WANTED], uint64(0)
    hood.state[0].work += row.stop - row.start
    for entry in range(uint64(row.start), uint64(row.stop)):
        target = marked[count] = target_at(hood, entry)
        count += uint64(hood.sides[target])
    for target in marked[:count]:
        enlist(hood, target)
        hood.nodes[target].to_left += 1


@step
def _surprise(hood: Hood, votes: float, voters: float, meetings: float, least: float) -> float:
    """The nats by which votes exceed chance, or 0 if they are plainly under the `least` that matter.

    `meetings` is the voters' edges times the candidate's.
    """
    state = hood.state[0]
    rate = meetings / voters / state.total_entries * (2 if state.cover or state.two_mode else 1)
    share = votes / voters
    usual = rate / (1 + rate / 2)  # about 1 - exp(-rate), as two vertices have at most one edge
    most = voters * (share - usual) * (math.sqrt(share / usual) - (1 - share) / (1 - usual))
    if (share <= usual) | (most < least):
        return 0.0
    absent = (1 - share) * math.log((1 - share) / (1 - usual)) if share < 1 else 0.0
    return voters * (share * math.log(share / usual) + absent)


@step
def is_marked(hood: Hood, node: int) -> bool:
    """Whether the node's vertex has a mark in `sides`. In the cover that may be on its other side."""
    twin = twin_of(hood, int64(node)) if hood.state[0].cover else ABSENT
    return hood.sides[node] != 0 or (twin != ABSENT and hood.sides[twin] != 0)
