"""A sparse matrix times a block of vectors."""

import numpy as np
from scipy import sparse

from densecut_spark.jit import Float64s, Int32s, kernel, prefetch, uint64

AHEAD = 32
"""A row of the block is asked for so many entries before it is used."""


def times(matrix: sparse.csr_array, block: np.ndarray) -> np.ndarray:
    """`matrix @ block`, at the same cost for each edge once the block has outgrown the processor's cache."""
    product = np.zeros((matrix.shape[0], block.shape[1]))
    rows = np.require(block, float, ["C", "W"])
    _add_product(matrix.indptr, matrix.indices, matrix.data, rows.ravel(), product.ravel(), block.shape[1])
    return product


@kernel
def _add_product(
    starts: Int32s,
    columns: Int32s,
    weights: Float64s,
    block: Float64s,
    out: Float64s,
    width: int,
) -> None:
    last, size = uint64(len(columns) - 1), uint64(width)
    for row in range(len(starts) - 1):
        target = uint64(row) * size
        for entry in range(uint64(starts[row]), uint64(starts[row + 1])):
            coming = columns[min(entry + uint64(AHEAD), last)] * width
            prefetch(block, coming)
            prefetch(block, coming + width - 1)
            source, weight = uint64(columns[entry]) * size, weights[entry]
            for place in range(size):
                out[target + place] += weight * block[source + place]
