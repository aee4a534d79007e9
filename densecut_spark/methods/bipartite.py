"""Dense pairs in an undirected graph: LocBipartDC of Macgregor and Sun (2021).

The paper pushes on the double cover and then keeps the difference of each vertex's two copies. That
difference is itself a PageRank vector whose steps flip sign, so one signed push on the graph gives it, and
opposite mass cancels early. Positive is L and negative is R.

The paper's alpha of β² / 378 serves its proof, and is far too small in practice.
"""

import dataclasses

from densecut_spark.jit import kernel
from densecut_spark.local.batch import (
    Batch,
    begin_run,
    improve,
    record_result,
    side_of_seed,
    start_diffusion,
    unfinished,
)
from densecut_spark.local.hood import Hood, seeds
from densecut_spark.local.push import FLIP_SIGN, push
from densecut_spark.local.scores import BIPARTITENESS
from densecut_spark.local.sweep_cut import BY_VALUE_PER_DEGREE, sweep_cut
from densecut_spark.methods.algorithm import Algorithm
from densecut_spark.methods.base import Pushing
from densecut_spark.methods.shapes import PAIR
from densecut_spark.store.tokens import LEFT


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Bipartite(Pushing):
    """Two sets tied densely to each other and loosely to the rest. Score: 1 - 2 w(L, R) / vol(L ∪ R).

    Three vertices face three others, and one edge ties them to a clique:

    >>> import networkx as nx
    >>> graph = nx.complete_bipartite_graph(3, 3)
    >>> graph.add_edges_from([(5, 6), *nx.complete_graph(range(6, 12)).edges])
    >>> found = dc.cluster(graph, 0, dc.Bipartite(size=6))
    >>> found.left, found.right
    ([0, 1, 2], [3, 4, 5])
    """


class BipartiteAlgorithm(Algorithm[Bipartite]):
    name = "bipartite"
    settings = Bipartite
    shape = PAIR

    def run(self, hood: Hood, batch: Batch) -> None:
        _find_pairs(hood, batch, self.method.alpha)


@kernel
def _find_pairs(hood: Hood, batch: Batch, alpha: float) -> None:
    while unfinished(hood, batch):
        run = begin_run(hood, batch, BIPARTITENESS)
        if start_diffusion(hood, batch, run, 1.0):
            for node in seeds(hood):
                if side_of_seed(run, hood.nodes[node].row, LEFT) != LEFT:
                    hood.flow[node].residual *= -1
            push(hood, alpha, run.epsilon, FLIP_SIGN)
            sweep_cut(hood, BY_VALUE_PER_DEGREE)
            improve(hood, batch, run)
        record_result(hood, batch, run)
