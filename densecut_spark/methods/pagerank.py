"""Communities by personalised PageRank (Andersen, Chung and Lang 2006), plain or l1-regularised."""

import dataclasses

import numpy as np

from densecut_spark.jit import kernel
from densecut_spark.local.batch import Batch, begin_run, improve, record_result, start_diffusion, unfinished
from densecut_spark.local.hood import Hood
from densecut_spark.local.push import KEEP_SIGN, count_residuals, drop_residuals, push_only
from densecut_spark.local.scores import CONDUCTANCE
from densecut_spark.local.sweep_cut import BY_VALUE_PER_DEGREE, sweep_cut
from densecut_spark.methods.algorithm import Algorithm
from densecut_spark.methods.base import Pushing
from densecut_spark.methods.shapes import COMMUNITY
from densecut_spark.settings import option

L1_SLACK = 0.01
"""At the l1 optimum the support's residuals equal epsilon * degree. They may end this fraction above it."""
OVERSHOOT = 0.27
"""See `push_only`. The pushes of --size auto are mostly too coarse to gain by it."""
FINE_SCALE, COARSEST = 2**14, 5.0
"""Beyond this scale, a run that gives up when cramped has a larger epsilon, by up to this factor. A fine push
would fill the seed's whole bloc, and go on mixing it for a hundred rounds."""


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class PageRank(Pushing):
    """A set with few edges leaving it. Score: conductance, cut / min(vol, total - vol).

    One of two cliques that one edge joins:

    >>> import networkx as nx
    >>> found = dc.cluster(nx.barbell_graph(5, 0), 0, dc.PageRank(size=5))
    >>> found.members, found.cut, found.volume
    ([0, 1, 2, 3, 4], 1.0, 21.0)
    """

    l1: bool = option(False, "solve the l1-regularised problem, with epsilon as its penalty")
    boundary: bool = option(
        False, "also sweep the vertices that the push reached and did not expand; much faster among hubs"
    )


class PageRankAlgorithm(Algorithm[PageRank]):
    name = "pagerank"
    settings = PageRank
    shape = COMMUNITY
    cap_factor = 1.5
    """Conductance tends to fall as a set grows, so under a loose cap a run drifts from the true community to
    a larger one. On Colgate, LFR and DBLP, 1.5 gave a better F1 than 2 or 3."""
    cramped_seeds = 0.25

    def set_limits(self, runs: np.ndarray, edges: np.ndarray | None = None) -> None:
        super().set_limits(runs, edges)
        if edges is not None and self.method.epsilon is None:
            coarser = np.clip(edges / FINE_SCALE, 1, COARSEST)
            runs["epsilon"] *= np.where(runs["drop_cramped"], coarser, 1)

    def run(self, hood: Hood, batch: Batch) -> None:
        method = self.method
        overshoot = 0.0 if method.l1 or self.auto else OVERSHOOT
        _find_communities(hood, batch, method.alpha, method.l1, method.boundary, overshoot)


@kernel
def _find_communities(
    hood: Hood, batch: Batch, alpha: float, l1: bool, boundary: bool, overshoot: float
) -> None:
    while unfinished(hood, batch):
        run = begin_run(hood, batch, CONDUCTANCE)
        if start_diffusion(hood, batch, run, 1.0):
            push_only(hood, alpha, run.epsilon * (1 + L1_SLACK * l1), KEEP_SIGN, run.epsilon * l1, overshoot)
            if boundary:
                count_residuals(hood, alpha)
            else:
                drop_residuals(hood)
            sweep_cut(hood, BY_VALUE_PER_DEGREE)
            improve(hood, batch, run)
        record_result(hood, batch, run)
