"""Which candidates are the findings of one shape: each thing once, and none on borrowed evidence."""

from collections.abc import Callable, Sequence

import numpy as np

from densecut_spark.merging.lending import Lenders
from densecut_spark.merging.selection import Offers, Selection

MAX_OVERLAP = 0.3
"""Of a finding's volume, unless the user says otherwise."""


def choose(
    read: Callable[[int], Offers],
    bands: int,
    rows: int,
    vertices: int,
    max_overlap: float,
    of_blocks: bool = False,
) -> list[np.ndarray]:
    """For each band of candidates, whether each is a finding. `read` gives a band, in order of precedence.

    A first selection shows who lends evidence. The second leaves out those that need it, which could
    otherwise take the place of real findings. A cluster that replaces its pieces may overlap others, so the
    kept are tried once more.
    """

    def select(selection: Selection, allowed: Sequence[np.ndarray]) -> list[np.ndarray]:
        for band in range(bands):
            selection.offer(read(band), allowed[band])
        ends = np.cumsum([len(each) for each in allowed])
        kept = np.zeros(ends[-1], bool)
        kept[selection.kept] = True
        return np.split(kept, ends[:-1])

    def on_own_evidence() -> list[np.ndarray]:
        selection = Selection(rows, MAX_OVERLAP, of_blocks=of_blocks)
        for offers in map(read, range(bands)):
            selection.offer(offers, offers.needed_share <= 1)
        lenders = Lenders(selection.books, vertices)
        return [lenders.can_do_without(read(band), selection.owners) for band in range(bands)]

    allowed = on_own_evidence()
    kept = select(Selection(rows, max_overlap, of_blocks=of_blocks), allowed)
    return select(Selection(rows, max_overlap, replacing=False, of_blocks=of_blocks), kept)
