"""Blocks against the findings of the walks, so that a thing which both have found is listed once.

A finding is a block's *rival* if the block has over half its members. It is then the block itself, a piece of
it, or the block with a rim.
"""

import numpy as np

from densecut_spark.nesting.holdings import Holdings

ALIKE = 0.7
"""A block with this share of a rival's members is the same thing. With less it may be the rival's child."""


def survivors(runs: np.ndarray, holdings: Holdings, bits: np.ndarray) -> np.ndarray:
    """Whether each finding is left when the blocks have met their rivals.

    A block wins if it has a bit more than its rivals together. The few other members of a rival that is
    much alike pay the full price of being named, as a rim does in sharpening.
    """
    alive, is_block = np.ones(len(runs), bool), runs["is_block"]
    if is_block.all() or not is_block.any():
        return alive
    blocks, others, shared = holdings.overlaps(is_block, ~is_block)
    is_rival = 2 * shared > runs["size"][others]
    blocks, rivals, shared = blocks[is_rival], others[is_rival], shared[is_rival]
    sizes, is_pair = runs["size"][rivals], runs["right_size"][rivals] > 0
    is_alike = shared >= ALIKE * sizes
    theirs = (bits[rivals] - is_alike * (sizes - shared) * np.log2(sizes)).clip(0)
    # A set that is found as a pair and as a community has its bits once.
    of_pairs, of_others = (
        np.bincount(blocks, theirs * (is_pair == kind), len(runs)) for kind in (True, False)
    )
    wins = bits > 1 + np.maximum(of_pairs, of_others)
    alive[rivals[wins[blocks]]] = False
    is_core = (shared == runs["size"][blocks]) & ~is_alike
    alive[blocks[~wins[blocks] & ~is_core]] = False
    return alive
