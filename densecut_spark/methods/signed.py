"""Two camps in a signed graph, after Xiao, Ordozgoiti and Gionis (2020), by a local push.

A friend of one camp counts as an enemy of the other. So this is `bipartite` on a graph in which a friendly
edge turns a neighbour's side round: the hood holds such an edge as negative, the push does not flip its sign
there, and `side_at` does the rest. The score is the signed bipartiteness of Atay and Liu (2020).
"""

import dataclasses

import numpy as np

from densecut_spark.jit import int64, kernel, step
from densecut_spark.local.batch import Batch, begin_run, improve, record_result, start_diffusion, unfinished
from densecut_spark.local.edges import UNWEIGHTED, WEIGHTED
from densecut_spark.local.evidence import density
from densecut_spark.local.hood import FRONTIER, WAITING, Hood, members
from densecut_spark.local.push import FLIP_SIGN, push
from densecut_spark.local.refine import UNTIL_DONE, refine
from densecut_spark.local.scores import BIPARTITENESS
from densecut_spark.local.sharpen import sharpen
from densecut_spark.local.sweep_cut import BY_VALUE_PER_DEGREE, join, sweep_cut, truncate
from densecut_spark.local.tally import tally_set
from densecut_spark.local.verdict import joint_evidence
from densecut_spark.methods.algorithm import Algorithm
from densecut_spark.methods.base import Pushing
from densecut_spark.methods.faint import drop_faint_members
from densecut_spark.methods.shapes import CAMPS
from densecut_spark.methods.signed_moves import resplit, swap_member

MOST_SWAPS = 8
"""In one run. Each is a search of all members against all their neighbours."""
SETTLED = 0.9
"""With more of their edges in agreement, two camps have no group on the wrong side to speak of."""


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Signed(Pushing):
    """Two camps, friendly within and hostile across. Score: 1 - 2 (weight that agrees) / vol(L ∪ R).

    Two friends are hostile to two other friends:

    >>> import numpy as np
    >>> signs = np.array([[0, 1, -1, -1], [1, 0, -1, -1], [-1, -1, 0, 1], [-1, -1, 1, 0]])
    >>> found = dc.cluster(signs, 0, dc.Signed(size=4))
    >>> found.left, found.right, found.agreement
    ([0, 1], [2, 3], 1.0)
    """


class SignedAlgorithm(Algorithm[Signed]):
    name = "signed"
    settings = Signed
    shape = CAMPS

    def run(self, hood: Hood, batch: Batch) -> None:
        _find_camps(hood, batch, self.method.alpha)


@kernel
def _find_camps(hood: Hood, batch: Batch, alpha: float) -> None:
    state = hood.state[0]
    while unfinished(hood, batch):
        run = begin_run(hood, batch, BIPARTITENESS)
        if start_diffusion(hood, batch, run, 1.0):
            push(hood, alpha, run.epsilon, FLIP_SIGN)
            sweep_cut(hood, BY_VALUE_PER_DEGREE)
            improve(hood, batch, run)
            if run.refine and not run.sharp_volume and state.hostile_entries < state.total_entries:
                _swap_members(hood)
                _sharpen_if_real(hood, batch.tallies)
            if run.refine:
                drop_faint_members(hood, batch.tallies)
        record_result(hood, batch, run)


@step
def _swap_members(hood: Hood) -> None:
    for _ in range(MOST_SWAPS):
        if not swap_member(hood):
            break
        refine(hood, UNTIL_DONE)


@step
def _sharpen_if_real(hood: Hood, tallies: np.ndarray) -> None:
    """At a fixed scale: take the sharpened set if it has any evidence, and else the best score.

    Among friends, the score takes in whole chains of strangers that hang on a camp by one edge.
    """
    size = hood.state[0].size
    saved, on_left = hood.lists[FRONTIER], hood.lists[WAITING]  # the push is done with them
    for place in range(size):
        saved[place] = members(hood)[place]
        on_left[place] = hood.sides[saved[place]] > 0
    _sharpen_and_count(hood, tallies)
    tally = tallies[WEIGHTED]
    if density(tally) > 0 and tally.observed < SETTLED * tally.inner and resplit(hood):
        _sharpen_and_count(hood, tallies)
    if joint_evidence(tallies[WEIGHTED], tallies[UNWEIGHTED], True) <= 0:
        truncate(hood, 0)
        for place in range(size):
            join(hood, saved[place], 2 * int64(on_left[place]) - 1)


@step
def _sharpen_and_count(hood: Hood, tallies: np.ndarray) -> None:
    sharpen(hood, tallies, hood.state[0].max_volume, False)
    tally_set(hood, tallies)
    hood.state[0].inner = 2 * tallies[WEIGHTED].observed
