import collections

import numpy as np
import pytest
from graphs import random_matrix, stored, stored_matrix

from benchmarks.drawing import draw
from densecut_spark.api.graph import store_of
from densecut_spark.local import landmarks as module
from densecut_spark.local.landmarks import NEIGHBOURS, landmarks
from densecut_spark.models import Pairs


@pytest.mark.parametrize("hood_bytes", [1000, 1 << 20])
def test_a_landmark_is_the_first_vertex_that_two_short_walks_reach(tmp_path, monkeypatch, hood_bytes):
    monkeypatch.setattr(module, "_HOOD_BYTES", hood_bytes)
    matrix = random_matrix(0, size=400, density=0.035, weighted=False)
    store = store_of(stored_matrix(tmp_path, matrix, shards=3))
    expected = []
    for vertex, row in enumerate(matrix):
        asked = np.flatnonzero(row)[:NEIGHBOURS]
        walks = matrix[asked].sum(axis=0) + np.isin(np.arange(400), asked)
        expected.append(min(vertex, *np.flatnonzero(walks >= 2)))
    assert landmarks(store, store.plane("both"), np.arange(400)).tolist() == expected


def test_most_of_a_planted_block_agrees_although_its_ids_are_shuffled(tmp_path):
    edges, truth = draw(Pairs(pairs=200, background=0))
    store = store_of(stored(tmp_path, edges["src"].to_numpy(), edges["dst"].to_numpy()))
    blocks = landmarks(store, store.plane("both"), truth["vertex"].to_numpy()).reshape(400, 50)
    assert np.mean([collections.Counter(block).most_common(1)[0][1] for block in blocks]) > 35


def test_a_hub_is_not_read(tmp_path):
    store = store_of(stored(tmp_path, [0] * 999, range(1, 1000)))
    assert landmarks(store, store.plane("both"), np.arange(1000)).tolist() == list(range(1000))
