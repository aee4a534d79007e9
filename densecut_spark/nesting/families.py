"""How the findings of one level stand to one another, so that each thing is listed once.

Communities and pairs are chosen apart, and findings of one shape may overlap a little. *Pairs* here are all
findings with two sides: flows and camps too.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from densecut_spark.methods.runner import NOTHING, Finished
from densecut_spark.nesting.holdings import Holdings
from densecut_spark.nesting.rivals import survivors
from densecut_spark.store.tokens import vertex_of

DROPPED = -1
"""The head of a community for which pairs stand: they have most of its members, and as many bits there."""
TAKEN, IN_BLOCK = 1, 2
"""Bits that say whether a member of a family's head is in its `taken`, and in its `in_blocks`."""
NEARLY_ALL = 0.85
"""Pairs stand for a community that has more bits if they have this share of its members, or if they are
*pure*: this share of their inner weight runs across."""


class Family(NamedTuple):
    """A finding, and what the search inside it must know of the other findings."""

    head: Finished
    """The finding: one result."""
    taken: np.ndarray = NOTHING.tokens
    """Those of its vertices whose surroundings are searched within another finding."""
    guests: Finished = NOTHING
    """The findings that it holds whole. Each becomes its descendant if it beats chance there."""
    in_blocks: np.ndarray = NOTHING.tokens
    """Those of its vertices that are in a block which it does not hold whole."""


def arrange(found: Finished, bits: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """`arrange_holdings`, with an atom for each vertex, and so with a holding for each member."""
    owners, atoms = np.repeat(np.arange(len(found.runs)), found.runs["size"]), vertex_of(found.tokens)
    holdings = Holdings(owners, np.unique(atoms, return_inverse=True)[1], np.ones(len(owners), np.int32))
    return arrange_holdings(found.runs, holdings, found.runs["density"] if bits is None else bits)


def arrange_holdings(runs: np.ndarray, holdings: Holdings, bits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each finding the place of its family's head, or DROPPED; for each holding TAKEN and IN_BLOCK.

    A community is dropped if pairs hold over half its members, so a set that is both is listed as the pair.
    A bloc may hide a weak pair, though: see NEARLY_ALL. A finding that lies wholly in a larger one is its
    guest. A vertex of several findings is left to a pair, and else to the smallest.

    Blocks meet their rivals first (rivals.py), by their density, or within a finding by their `bits` there.
    One that is left displaces nothing but another block.
    """
    (owners, atoms, _), is_pair = holdings, runs["right_size"] > 0
    if atoms.max(initial=-1) + 1 == len(atoms):
        return np.arange(len(runs)), np.zeros(len(atoms), int)
    alive, is_block = survivors(runs, holdings, bits), runs["is_block"]
    for own in (alive & is_block, alive & ~is_block):
        alive &= ~(own & _are_pairs_in_disguise(runs, holdings, own & is_pair))
    heads = np.where(alive, np.arange(len(runs)), DROPPED)

    guests, hosts, shared = holdings.overlaps(alive, alive & ~is_block)
    # A pair that is most of a community is no denser than that, and yet is a pair. It is no guest.
    room = runs["size"][hosts] / (1 + is_pair[guests] * ~is_pair[hosts])
    within = (shared == runs["size"][guests]) & (shared < room)
    guests, hosts = guests[within], hosts[within]
    largest_first = np.lexsort((runs["key"][hosts], -runs["size"][hosts]))
    guests, firsts = np.unique(guests[largest_first], return_index=True)
    heads[guests] = hosts[largest_first[firsts]]

    in_turn = np.lexsort((runs["key"], runs["size"], ~is_pair, is_block, ~alive))
    first_turns = np.full(atoms.max() + 1, len(runs))
    np.minimum.at(first_turns, atoms, np.argsort(in_turn)[owners])
    is_taken = heads[in_turn[first_turns]][atoms] != heads[owners]
    in_blocks = holdings.held_by(is_block & (heads == np.arange(len(runs)))) > 0
    return heads, TAKEN * is_taken + IN_BLOCK * in_blocks[atoms]


def _are_pairs_in_disguise(runs: np.ndarray, holdings: Holdings, pairs: np.ndarray) -> np.ndarray:
    """For each finding, whether it is a community for which the pairs of this mask stand."""
    bits_as_pair = holdings.over_members(holdings.held_by(pairs * runs["density"] / runs["size"]))
    are_pure = pairs & (runs["observed"] > NEARLY_ALL * (runs["observed"] + runs["astray"]))
    in_pairs, in_pure = (
        holdings.over_members(holdings.held_by(each) > 0) / runs["size"] for each in (pairs, are_pure)
    )
    most = np.where(runs["density"] > bits_as_pair, NEARLY_ALL, 0.5)
    return (runs["right_size"] == 0) & ((in_pairs > most) | (in_pure > 0.5))


def families(found: Finished, heads: np.ndarray, taken: np.ndarray) -> Iterator[tuple[int, Family]]:
    """From what `arrange` says. Each comes with the place of its head."""
    is_head, offsets = heads == np.arange(len(heads)), found.offsets
    guests = np.flatnonzero(~is_head & (heads != DROPPED))
    guests = guests[np.argsort(heads[guests], kind="stable")]
    bounds = heads[guests].searchsorted(np.arange(len(heads) + 1))
    for place in np.flatnonzero(is_head).tolist():
        head, own = found.take(np.array([place])), guests[bounds[place] : bounds[place + 1]]
        marks = taken[offsets[place] : offsets[place + 1]]
        elsewhere, in_blocks = (vertex_of(head.tokens[marks & bit > 0]) for bit in (TAKEN, IN_BLOCK))
        yield place, Family(head, elsewhere, found.take(own) if len(own) else NOTHING, in_blocks)


def share_among(found: Finished, vertices: np.ndarray) -> np.ndarray:
    """Of each result's members, those that are among the vertices."""
    counts = np.append(0, np.cumsum(np.isin(vertex_of(found.tokens), vertices)))
    return np.diff(counts[found.offsets]) / found.runs["size"]
