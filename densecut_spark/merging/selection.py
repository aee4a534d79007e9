"""Each thing once: of clusters that overlap, those that make the findings.

Clusters are offered in falling order of their bits of density for each edge, which puts a ring before both
its parts and its unions with others; those that only their cap kept from growing come last. One is kept if
little of it is in those already kept. If it holds some of them, it must explain more than they do together,
or its evidence is only borrowed; and then it takes the place of those that are mere pieces of it.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from densecut_spark.jit import (
    Float32s,
    Float64s,
    Int64s,
    ReadOnly,
    Uint32s,
    by_reference,
    kernel,
    record,
    step,
)

KEPT = record(
    offer="i8", alive="?", volume="f8", strength="f8", density="f8", evidence="f8",
    # Its members, those of them that it is the first to hold, and the share of the graph's edges among them.
    size="i8", owned="i8", held_share="f8",
    # Scratch: the volume that it shares with the cluster on offer, and how much of that stays in there.
    shared="f8", held="f8", piece="?",
)  # fmt: skip
LEAK = 0.5
"""A piece sends at least this much of what any part of its size would send to the rest of the whole."""
SLACK = 1e-6
"""Shares that differ by less are equal: degrees travel in single precision."""


class Offers(NamedTuple):
    """Cluster i has the members offsets[i]:offsets[i + 1]."""

    offsets: ReadOnly[Int64s]
    rows: ReadOnly[Uint32s]
    degrees: ReadOnly[Float32s]
    """In any unit that is the same for all clusters."""
    strengths: ReadOnly[Float32s]
    density: ReadOnly[Float64s]
    evidence: ReadOnly[Float64s]
    held_share: ReadOnly[Float64s]
    needed_share: ReadOnly[Float64s]
    """See lending.py for these two."""
    least_leaks: ReadOnly[Float64s]
    """As a rule, LEAK."""


FIGURES = Offers._fields[4:-1]
"""What an offer takes from the fields of its run."""


@by_reference
class _Books(NamedTuple):
    owners: Uint32s
    """For each row of the plane, the first kept cluster that holds it. The one numbered 0 is never alive."""
    kept: Annotated[np.ndarray, KEPT]
    met: Uint32s


def precedence(results: Any) -> np.ndarray:
    """Words whose ascending order is that in which to offer clusters. What differs by rounding ties."""
    density, edges, keys = (np.asarray(results[name]) for name in ("density", "edges", "key"))
    late = np.asarray(results["cramped"]).astype(np.uint64) << np.uint64(63)
    return late | falling(density / edges) << np.uint64(31) | keys >> np.uint64(33)


def falling(values: np.ndarray) -> np.ndarray:
    """32-bit words that rise as the values, in single precision, fall."""
    bits = np.asarray(values, np.float32).view(np.uint32)
    return np.where(bits >> 31, bits, ~bits & 0x7FFFFFFF).astype(np.uint64)


class Selection:
    """It holds four bytes for each row, and a few for each kept cluster. An overlap of 1 keeps all.

    Busy vertices are in many blocks that share no edge. So `of_blocks`, an overlap is that with any one
    other, and counts members. A row then belongs to the last that holds it, so that its copies are seen.
    """

    def __init__(
        self, rows: int, max_overlap: float, replacing: bool = True, of_blocks: bool = False
    ) -> None:
        self.owners, self._kept, self._count = np.zeros(rows, np.uint32), np.zeros(1, KEPT), 1
        self._max_overlap, self._offered, self._of_blocks = max_overlap, 0, of_blocks
        self._replacing = replacing and max_overlap < 1

    def offer(self, offers: Offers, allowed: np.ndarray) -> None:
        """Go on with the next clusters. Those that are not allowed are only counted."""
        if len(self._kept) < self._count + len(allowed):  # it doubles, or each band would copy it all
            earlier, self._kept = self.books, np.zeros(2 * self._count + len(allowed), KEPT)
            self._kept[: self._count] = earlier
        books = _Books(self.owners, self._kept, np.empty(np.diff(offers.offsets).max(initial=0), np.uint32))
        limits = self._max_overlap, self._replacing, self._of_blocks
        self._count = _select(offers, np.flatnonzero(allowed), books, self._count, self._offered, *limits)
        self._offered += len(allowed)

    @property
    def books(self) -> np.ndarray:
        """A KEPT for each cluster that was ever kept. `owners` has the place here of each row's first."""
        return self._kept[: self._count]

    @property
    def kept(self) -> np.ndarray:
        """The places of the kept clusters among all that were offered, ascending."""
        return self.books["offer"][self.books["alive"]]


@kernel
def _select(
    offers: Offers,
    places: Int64s,
    books: _Books,
    count: int,
    first: int,
    max_overlap: float,
    replacing: bool,
    of_blocks: bool,
) -> int:
    for offer in places:
        new, start, stop = books.kept[count], offers.offsets[offer], offers.offsets[offer + 1]
        new.offer, new.density, new.evidence = first + offer, offers.density[offer], offers.evidence[offer]
        new.size, new.owned, new.held_share = stop - start, 0, offers.held_share[offer]
        met = _meet(offers, books, new, start, stop, of_blocks)
        leak = offers.least_leaks[offer] if replacing else np.inf
        new.alive = _wins_a_place(books, new, met, max_overlap, leak, of_blocks)
        for owner in books.met[:met]:
            old = books.kept[owner]
            old.alive, old.shared, old.held = not (new.alive and old.piece), 0.0, 0.0
        if new.alive:
            for row in offers.rows[start:stop]:
                if of_blocks or not books.kept[books.owners[row]].alive:
                    books.kept[books.owners[row]].owned -= of_blocks
                    books.owners[row] = count
                    new.owned += 1
            count += 1
    return count


@step
def _meet(offers: Offers, books: _Books, new: Any, start: int, stop: int, of_blocks: bool) -> int:
    """Measure the cluster on offer, and list the kept ones that it overlaps."""
    met, volume, inner = 0, 0.0, 0.0
    for member in range(start, stop):
        degree = 1.0 if of_blocks else np.float64(offers.degrees[member])
        owner = books.owners[offers.rows[member]]
        volume, inner = volume + degree, inner + degree * offers.strengths[member]
        old = books.kept[owner]
        if old.alive and degree:
            if not old.shared:
                books.met[met] = owner
                met += 1
            old.shared, old.held = old.shared + degree, old.held + degree * offers.strengths[member]
    new.volume, new.strength = volume, inner / volume
    return met


@step
def _wins_a_place(
    books: _Books, new: Any, met: int, max_overlap: float, leak: float, of_blocks: bool
) -> bool:
    """Also mark as `piece` the clusters whose place it takes."""
    overlap, density, evidence = 0.0, 0.0, 0.0
    # A part of a real pair lends its sides to any community that is joined to it, so that part is charged.
    rests_on_sides = new.evidence < new.density - 2 and not of_blocks
    for owner in books.met[:met]:
        old = books.kept[owner]
        within = 2 * old.shared > old.volume * (1 + SLACK) and leak < np.inf
        # Its members keep `strength` of their weight within it, and held / shared within the new cluster.
        leaked = old.held - old.strength * old.shared
        old.piece = within and leaked >= leak * old.held * (1 - old.shared / new.volume) + SLACK * old.held
        if not old.piece:
            overlap = max(overlap, old.shared) if of_blocks else overlap + old.shared
        if within:
            density, evidence = density + old.density, evidence + old.evidence
        elif rests_on_sides and leak < np.inf:
            evidence += old.evidence * old.shared / old.volume
    explains_more = (new.density > density or density == 0) and (new.evidence > evidence or evidence == 0)
    return explains_more and overlap <= (max_overlap + SLACK) * new.volume
