"""Tallies, moves and contraction, against dense matrices."""

import functools

import numpy as np
import pytest
from faults import run_tasks_here
from graphs import random_matrix, stored_matrix
from scipy import sparse

from densecut_spark.api.graph import store_of
from densecut_spark.jit import kernel
from densecut_spark.levels import contract
from densecut_spark.levels.contract import Clusters, Contraction
from densecut_spark.levels.moves import MOVE, make_moves
from densecut_spark.levels.passes import InMemory
from densecut_spark.levels.tally import CLUSTER, Tally, list_links, take_link, weigh
from densecut_spark.runtime import passes
from densecut_spark.runtime.bundle import write_arrays
from densecut_spark.storage.ledger import Ledger
from densecut_spark.storage.location import Location
from densecut_spark.store.scan import Block, read_whole_rows

HOMES = np.random.default_rng(0).permutation(np.arange(30, dtype=np.int32) % 8)
MEMBERS = np.eye(8)[HOMES]
CLUSTERS = Clusters(HOMES, np.bincount(HOMES).astype(np.int32))


def dense(block):
    return sparse.csr_array((block.weights, block.neighbours, block.offsets), (block.rows,) * 2).toarray()


@kernel
def listed(block, tally, row):
    return list_links(block, tally, row)


@pytest.mark.parametrize("directed", [False, True])
def test_a_tally_has_the_weight_to_each_cluster_and_keeps_a_loop_apart(directed):
    forward = random_matrix(0, density=0.4) + np.diag(np.arange(30) % 3)
    rows, ties = sparse.csr_array(forward), forward * (4 if directed else 1)
    backward = 3 * rows.data if directed else np.zeros(0)
    block = Block(0, rows.indptr.astype(np.int64), rows.indices.astype(np.uint32), rows.data, backward)
    loops, leaving = np.diag(ties), (ties * (HOMES[:, None] != HOMES)).sum(axis=1)
    np.testing.assert_allclose(weigh(block, HOMES), [ties.sum(axis=1), leaving])

    tally = Tally.for_rows(block, np.arange(30), HOMES, np.zeros(8, CLUSTER))
    for row, to_clusters in enumerate((ties - np.diag(loops)) @ MEMBERS):
        *sums, count = listed(block, tally, row)
        assert sums == pytest.approx([to_clusters[HOMES[row]], leaving[row], loops[row]])
        others = {home: to_clusters[home] for home in np.flatnonzero(to_clusters) if home != HOMES[row]}
        assert dict(take_link(tally, number) for number in range(count)) == pytest.approx(others)


@pytest.mark.parametrize(
    ("wishes", "labels", "homes"),
    [
        ({0: 1, 1: 0}, [-1] * 4, [1, 1, 2, 3]),
        ({0: 3, 1: 3, 2: 3}, [-1] * 4, [3, 3, 2, 3]),
        ({0: 1, 2: 0}, [-1] * 4, [1, 1, 2, 3]),
        ({0: 3, 1: 3, 2: 3}, [5, 6, 5, -1], [3, 1, 3, 3]),
    ],
    ids=["a pair does not swap", "a full cluster", "an emptied cluster", "another label"],
)
def test_only_moves_that_still_make_sense_are_made(wishes, labels, homes):
    alone = np.array([(1, label, 2.0) for label in labels], CLUSTER)
    moves = np.array([(vertex, to, *alone[vertex]) for vertex, to in wishes.items()], MOVE)
    (found, clusters), moved = make_moves(3, [(moves,)], np.arange(4, dtype=np.int32), alone)
    assert found.tolist() == homes and moved == np.count_nonzero(np.arange(4) != homes)
    assert clusters["volume"].tolist() == (2 * np.bincount(homes, minlength=4)).tolist()


def test_a_level_in_files_is_contracted_and_passed_over_as_one_in_memory(tmp_path, monkeypatch):
    run_tasks_here(monkeypatch)
    monkeypatch.setattr(passes, "cores", lambda spark: 2)
    monkeypatch.setattr(contract, "BLOCK_ENTRIES", 40)
    matrix = np.ceil(random_matrix(1))
    store = store_of(stored_matrix(tmp_path / "store", matrix, shards=5))
    read, expected = functools.partial(read_whole_rows, store), MEMBERS.T @ matrix @ MEMBERS
    bounds = CLUSTERS.bounds(np.count_nonzero(matrix, axis=1))
    (block,) = InMemory(*map(read, range(store.shards))).contracted(Contraction(CLUSTERS, bounds)).blocks
    np.testing.assert_array_equal(dense(block), expected)

    def shared(name, arrays):
        write_arrays(file := Location.of(tmp_path / name), arrays)
        return passes.SharedArrays.written(file, store)

    def join(scanned, homes):
        return (homes,), np.concatenate([leaving for _, leaving in scanned]).tolist()

    with Ledger():
        scratch = passes.Scratch(None, store, Location.of(tmp_path / "scratch"))
        level = scratch.finest(read, np.count_nonzero(matrix))
        level = level.contracted(Contraction(shared("clusters", CLUSTERS), bounds))
        state = shared("homes", [np.arange(8, dtype=np.int32)])
        for _ in range(2):
            state, leaving = level.run(weigh, join, state)
    assert level.blocks > 2 and level.entries == np.count_nonzero(expected)
    block = Block.joined(list(map(level.read, range(level.blocks))))
    np.testing.assert_array_equal(dense(block), expected)
    np.testing.assert_array_equal(block.sizes, MEMBERS.sum(axis=0))
    np.testing.assert_array_equal(leaving, expected.sum(axis=1) - np.diag(expected))
    # A state from elsewhere is kept, and one of the level's own is deleted once it is used.
    assert (tmp_path / "homes").exists()
    assert [file.name for file in tmp_path.glob("scratch/state-*")] == [state.location.name]
