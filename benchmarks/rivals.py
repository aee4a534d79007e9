"""What else an analyst might run to find rings and communities. Each returns sets of vertex numbers."""

import random
import time

import numba
import numpy as np
from scipy import sparse

BLOCKS = 24


def leiden(matrix: sparse.csr_array) -> list[np.ndarray]:
    """igraph's, by modularity, with directions ignored."""
    import igraph

    random.seed(0)
    upper = sparse.triu(matrix + matrix.T).tocoo()
    graph = igraph.Graph(matrix.shape[0], np.column_stack([upper.row, upper.col]))
    return _parts(np.array(graph.community_leiden("modularity", upper.data.tolist()).membership))


def infomap(matrix: sparse.csr_array) -> list[np.ndarray]:
    """Two levels, one trial, with directions ignored."""
    from infomap import Infomap

    upper, search = sparse.triu(matrix + matrix.T).tocoo(), Infomap(silent=True, two_level=True, seed=1)
    search.add_links(zip(upper.row.tolist(), upper.col.tolist(), upper.data.tolist(), strict=True))
    search.run()
    modules, labels = search.get_modules(), np.zeros(matrix.shape[0], np.int64)
    labels[list(modules)] = list(modules.values())
    return _parts(labels)


def louvain(src: np.ndarray, dst: np.ndarray) -> tuple[list[np.ndarray], float]:
    """NetworKit's, on all cores, and the seconds that it takes once its graph is in memory."""
    import networkit

    ends = src.astype(np.uint64), dst.astype(np.uint64)
    graph = networkit.GraphFromCoo(ends, n=int(np.max(ends)) + 1)
    graph.removeMultiEdges()
    started = time.perf_counter()
    labels = networkit.community.PLM(graph).run().getPartition().getVector()
    seconds = time.perf_counter() - started
    return _parts(np.array(labels)), seconds


def fraudar(matrix: sparse.csr_array) -> list[np.ndarray]:
    """Hooi and others (2016): the densest block of rows and columns by greedy peeling, block after block.

    An edge weighs 1 / log(its target's degree + 5), and a block's edges go before the next is sought.
    """
    count, entries = matrix.shape[0], matrix.tocoo()
    blocks: list[np.ndarray] = []
    sources, targets = entries.row, entries.col
    while len(blocks) < BLOCKS and len(sources):
        weights = 1 / np.log(np.bincount(targets)[targets] + 5)
        one_way = sparse.csr_array((weights, (sources, targets + count)), shape=(2 * count, 2 * count))
        cover = (one_way + one_way.T).tocsr()
        inside = _peel(cover.indptr, cover.indices, cover.data, cover.sum(axis=1))
        blocks.append(np.unique(np.flatnonzero(inside) % count))
        left = ~(inside[sources] & inside[targets + count])
        sources, targets = sources[left], targets[left]
    return blocks


@numba.njit
def _peel(starts: np.ndarray, others: np.ndarray, weights: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Remove the lightest node again and again, and return the state with the most weight for each node."""
    count = len(degrees)
    tree = np.append(np.zeros(count, np.int64), np.arange(count))  # each place holds its lightest leaf
    for place in range(count - 1, 0, -1):
        _play(tree, degrees, place)
    gone, total, best, best_turn = np.full(count, count), degrees.sum() / 2, 0.0, 0
    for turn in range(count):
        if total / (count - turn) > best:
            best, best_turn = total / (count - turn), turn
        node = tree[1]
        total, gone[node], degrees[node] = total - degrees[node], turn, np.inf
        _replay(tree, degrees, node)
        for entry in range(starts[node], starts[node + 1]):
            if gone[others[entry]] == count:
                degrees[others[entry]] -= weights[entry]
                _replay(tree, degrees, others[entry])
    return gone >= best_turn


@numba.njit
def _replay(tree: np.ndarray, degrees: np.ndarray, node: int) -> None:
    place = (len(degrees) + node) // 2
    while place:
        before = tree[place]
        _play(tree, degrees, place)
        place = place // 2 if before == node or tree[place] == node else 0


@numba.njit
def _play(tree: np.ndarray, degrees: np.ndarray, place: int) -> None:
    a, b = tree[2 * place], tree[2 * place + 1]
    tree[place] = a if degrees[a] <= degrees[b] else b


def _parts(labels: np.ndarray) -> list[np.ndarray]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
