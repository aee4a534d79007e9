"""The hood: the part of a plane that kernels have seen, relabelled to compact local *nodes*.

A node is known (it has a degree) once a loaded row names it, and loaded once `load` (loading.py) has been
asked for it. Node numbers depend on what earlier seeds left behind, so no result may depend on them: kernels
walk rows in their stored order and break ties by `row`.

The hood also holds the scratch state of the run in hand, so that kernels allocate nothing. A run must set
all that it used back to zero. Only its seeds stay, until the next run replaces them. These are the rules.

**The set** is the cluster that a run builds. It is the list MEMBERS, the array `sides`, and `size`, `volume`
and `inner` of the state. `join`, `leave` and `truncate` (sweep_cut.py) keep these in step. Moves (moves.py)
leave MEMBERS stale until `list_members`.

**Lists of nodes**, the rows of `lists`:

SEEDS     The run's seeds, which are `pinned`: they never leave the set. Only `load_seeds` writes it.
MEMBERS   The nodes of the set.
LISTED    The nodes whose scratch fields may be in use, each once. A step calls `enlist` before it writes
          such a field, and `unlist_all` wipes them all. The list is empty from one step of a run to the
          next, except that a diffusion hands its values to the sweep cut in it. The evolving set also
          lets a node off the list while it cannot change, and PAST brings it back for the wipe.
FRONTIER  The nodes that a diffusion works on in this round.
WAITING   Those queued for its next round. Nothing else in local/ writes to these two lists. So while no
          diffusion runs, a method may keep nodes there across refinement and sharpening.
WANTED    Any step's temporary list, mostly of nodes to `load`. It lasts only until the next call of a
          diffusion, a sweep cut, a move's choice, `keep_connected` or `begin_tallies`.
PAST      For `directed`, each node that has been in the evolving set during this trial; and see votes.py.
WATCHED   During moves, the part of LISTED that may gain by one, marked `watched`: see `watch` in moves.py.

**Scratch fields of a node.** An indented name is an alias: the same bytes, under the name of another use.

value           A diffusion's value at the node. The sweep cut ranks by it, and takes its sign for the side.
  height        The same, in `pnorm`.
  saved_side    The node's side, while `keep_connected` builds the set anew.
  leaning       How firmly it is in its camp, in `resplit` and `drop_faint_members`.
  in_past       1 if it is on PAST.
to_left         Its weight to the left side of the set, or to all of a set without sides. In a trial of
                `directed`, its weight to the evolving set. Only `tell_neighbours` adds to it.
to_right        Its weight to the right side.
place           Its index in MEMBERS, during a trial of `directed`.
  column        1 + its column in the linear system of `escape`, or 0 if it has none. In a copy of a
                subgraph, 1 + its row there.
listed          Whether it is on LISTED.
near_move       Whether a neighbour has moved since sharpening last tried the node. A stale mark does no
                harm, as sharpening's first pass tries every node.
evolving        Whether it is in the evolving set of `directed`.
  forced        Whether `near` is to push it once, however small its residual.

`saved_side`, `leaning` and `column` are written without `enlist`, and their writers wipe them.
"""

from typing import Annotated, NamedTuple

import numpy as np

from densecut_spark.jit import (
    Float64s,
    Int8s,
    Matrix,
    Uint32s,
    Uint64s,
    aliased,
    by_reference,
    record,
    step,
    uint64,
)
from densecut_spark.local.crowding import Crowd
from densecut_spark.store.tokens import RIGHT, side_of

NODE = record(
    start="u4", stop="u4", row="u4", loaded="?", watched="?", degree="f8", tag="u8",
    # Scratch. With it a node fills one cache line.
    value="f8", to_left="f8", to_right="f8", place="u4", listed="?", near_move="?", evolving="?", pinned="?",
)  # fmt: skip
NODE = aliased(NODE, height="value", saved_side="value", leaning="value", in_past="value", column="place")
NODE = aliased(NODE, forced="evolving")
MASS = record(residual="f8", gate="f8")
RANKED = record(key="u8", node="u4")
SHARD = record(first="i8", end="i8", size="i8", address="i8")
PIECE = record(shard="i8", offset="i8", length="i8", address="i8", node="u4", checksum="u4")
STATE = record(
    # The plane.
    rows="i8", total_volume="f8", total_entries="f8", weighted="?", cover="?", two_mode="?",
    signed="?", hostile_volume="f8", hostile_entries="f8", salt="i8", fetch="i8", scatter="u8",
    factorials="i8",
    # What the hood holds, and what that took.
    nodes="i8", entries="i8", rounds="i8", bytes="i8", damaged_shard="i8",
    # The run in hand.
    objective="i8", max_volume="f8", max_size="i8", max_work="i8", work="i8", cut_short="?",
    seeds="i8", listed="i8", past="i8", watched="i8", size="i8", volume="f8", inner="f8",
    enough_share="f8", enough_weight="f8",
)  # fmt: skip

MOST_BITS = 12
"""The sort deals to at most 2**MOST_BITS buckets at a time."""


@by_reference
class Hood(NamedTuple):
    state: Annotated[np.ndarray, STATE]
    """One STATE."""
    nodes: Annotated[np.ndarray, NODE]
    targets: Uint32s
    """A loaded node's neighbours are targets[start:stop]."""
    weights: Float64s
    """Beside `targets`; empty if the store has none. Those of a signed store are negated: see `side_at`."""
    slots: Uint64s
    """An open-addressed table of (row + 1) << 32 | node, and the bit WEIGHED once an entry gave a degree."""
    shards: Annotated[np.ndarray, SHARD]
    """`address` is 0 for a file that is not mapped."""
    pieces: Annotated[np.ndarray, PIECE]
    """The parts of rows that one round of `load` is fetching."""
    # One of each for each node. A run leaves them as it found them, at the cost of what it touched.
    flow: Annotated[np.ndarray, MASS]
    """A diffusion's `residual` mass, and the `gate` that it is tested against: the degree, or inf while the
    node is queued. The diffusion puts both back before it returns."""
    sides: Int8s
    """+1 on the left of the set, or anywhere in a set without sides; -1 on the right; 0 outside.

    In the cover every member has +1, as its row tells its side. Two steps borrow the array, and put it back:
    `keep_connected` doubles it to mark the members reached, and `escape` marks its members' twins.
    """
    lists: Matrix[Uint32s]
    """One row for each of the names below. The state has the lengths of those that outlive a step."""
    ranked: Matrix[Annotated[np.ndarray, RANKED]]
    """Two rows of RANKED, for ranking.py: one to sort, one to sort with."""
    buckets: Matrix[Uint32s]
    """Two rows of numbers for the sort."""
    hopeless: Float64s
    """For sharpening: by a node's edges to the set, a degree at which it has been seen not to gain."""
    crowd: Crowd


SEEDS, MEMBERS, LISTED, FRONTIER, WAITING, WANTED, PAST, WATCHED = range(8)
LISTS = 8


@step
def is_on_right(hood: Hood, node: int, side: int) -> bool:
    """Whether a node that has this value in `sides` is in R."""
    return side_of(hood.nodes[node].row) == RIGHT if hood.state[0].cover else side < 0


@step
def enlist(hood: Hood, node: int) -> None:
    """Put the node on the list LISTED, once."""
    state, cell = hood.state[0], hood.nodes[node]
    hood.lists[LISTED, uint64(state.listed)] = node  # no branch, which would often be guessed wrong
    state.listed += not cell.listed
    cell.listed = True


@step
def unlist_all(hood: Hood) -> None:
    """Empty LISTED, and wipe the scratch values of the nodes on it."""
    for node in listed(hood):
        cell = hood.nodes[node]
        cell.value = cell.to_left = cell.to_right = 0.0
        cell.listed = cell.near_move = cell.evolving = False
        cell.place = 0
    hood.state[0].listed = 0


@step
def listed(hood: Hood) -> np.ndarray:
    return hood.lists[LISTED][: hood.state[0].listed]


@step
def seeds(hood: Hood) -> np.ndarray:
    return hood.lists[SEEDS][: hood.state[0].seeds]


@step
def members(hood: Hood) -> np.ndarray:
    return hood.lists[MEMBERS][: hood.state[0].size]


@step
def copy_nodes(nodes: np.ndarray, target: np.ndarray) -> int:
    """To the front of another list. Return how many they are."""
    for place in range(len(nodes)):
        target[place] = nodes[place]
    return len(nodes)


@step
def out_of_work(hood: Hood) -> bool:
    """Ask before more work is begun: a yes marks the run as cut short."""
    state = hood.state[0]
    state.cut_short |= state.work >= state.max_work
    return state.cut_short
