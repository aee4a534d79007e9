"""An unbiased sample of the links between communities, where they are too many to hold or to be of use."""

from collections.abc import Callable, Iterable

import numpy as np

from densecut_spark.jit import Float64s, ReadOnly, kernel, mix, uint64
from densecut_spark.levels.tally import weigh
from densecut_spark.store.scan import Block

FEW_LINKS, MOST_LINKS = 2 << 20, 16 << 20
"""A graph with the first number of entries is never sampled. About the second fit the task that joins."""
ROOMS = 4, 48
"""The least and the most links that a vertex has room for."""


def thinned(read: Callable[[], Iterable[Block]], entries: int, vertices: int) -> Block:
    """The blocks as one graph, with a sample of its links if it has too many entries.

    A vertex has room for some links. If it has more, each stays by a chance in proportion to its weight, and
    then weighs that much more. Both its ends draw the same lot, and the end with more room decides.
    """
    if entries <= np.clip(2 * ROOMS[1] * vertices, FEW_LINKS, MOST_LINKS):
        return Block.joined(list(read()))
    room, bars = np.clip(MOST_LINKS // vertices, *ROOMS), np.zeros(vertices)
    everyone = np.arange(vertices, dtype=np.int32)
    for block in read():
        bars[block.span] = weigh(block, everyone)[1] / room * (np.diff(block.offsets) > room)

    def sampled(block: Block) -> Block:
        _draw(block, bars, weights := np.empty(len(block.weights)))
        kept = np.flatnonzero(weights)
        return block._replace(
            offsets=kept.searchsorted(block.offsets), neighbours=block.neighbours[kept], weights=weights[kept]
        )

    return Block.joined(list(map(sampled, read())))


@kernel
def _draw(block: Block, bars: ReadOnly[Float64s], weights: Float64s) -> None:
    """A link that is left out gets no weight."""
    for row in range(len(block.offsets) - 1):
        for entry in range(uint64(block.offsets[row]), uint64(block.offsets[row + 1])):
            ours, theirs = uint64(block.first + row), uint64(block.neighbours[entry])
            bar, weight = min(bars[ours], bars[theirs]) * (ours != theirs), block.weights[entry]
            lot = mix(min(ours, theirs) << uint64(32) | max(ours, theirs)) / 2.0**64
            weights[entry] = max(weight, bar) * (weight > lot * bar)
