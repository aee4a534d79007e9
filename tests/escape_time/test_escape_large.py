"""The pieces of the large way, without Spark, against dense linear algebra."""

import itertools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from graphs import random_matrix, stored_matrix

from benchmarks.drawing import draw
from densecut_spark.api.graph import store_of
from densecut_spark.escape_time import estimate
from densecut_spark.escape_time.budget import takes_whole_way
from densecut_spark.escape_time.goals import FREE, LABEL_WALKS, OUTSIDE, Detection, Partition
from densecut_spark.escape_time.labels import Labels
from densecut_spark.escape_time.multilevel import improve
from densecut_spark.escape_time.multilevel.blocks import StoreBlocks
from densecut_spark.escape_time.multilevel.coarsen import coarsen
from densecut_spark.escape_time.multilevel.search import Search
from densecut_spark.escape_time.options import SearchOptions
from densecut_spark.escape_time.parts import exact_times, find_ways_out, measure_parts
from densecut_spark.escape_time.search import best_start
from densecut_spark.escape_time.traps import TrapFinder
from densecut_spark.escape_time.window import Windows
from densecut_spark.levels.passes import InMemory
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.methods.escape import LEAK
from densecut_spark.models import Cycle, Mickee
from densecut_spark.store.scan import Block, read_whole_rows
from densecut_spark.store.writing.memory import store_in_memory

both_kinds = pytest.mark.parametrize("directed", [False, True])
NONE = Labels()
SOME = Labels(np.array([0, 1, 2, 9]), np.array([0, 1, 0, 2], np.int32))


def level_of(source):
    return InMemory(Block.joined([source(shard) for shard in range(source.store.shards)]))


def on_disk(path, matrix, directed, shards=4):
    return store_of(stored_matrix(path, matrix, directed=directed, shards=shards))


def in_memory(edges, directed=False):
    if not isinstance(edges, pa.Table):
        edges = pa.table(dict(zip(("src", "dst"), np.array(edges).T, strict=True)))
    return store_in_memory(edges, directed)


def planted(model):
    edges, truth = draw(model)
    return in_memory(edges, model.directed), truth.sort_by("vertex")["label"].to_numpy() - 1


def dense(block, weights):
    matrix, owners = (
        np.zeros((block.rows, block.rows)),
        np.repeat(np.arange(block.rows), np.diff(block.offsets)),
    )
    np.add.at(matrix, (owners, block.neighbours), weights if len(weights) else 1.0)
    return matrix


def with_way_back(matrix):
    edge = matrix[matrix > 0].mean()
    return matrix + (edge / np.maximum(matrix.sum(axis=0), edge))[:, None] * matrix.T


def dense_time(matrix, inside):
    """The members' mean exit time. A walk ends at a sink after one step."""
    steps = matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1e-300)
    system = (1 + LEAK) * np.eye(inside.sum()) - steps[np.ix_(inside, inside)]
    return np.linalg.solve(system, np.ones(inside.sum())).mean()


def partition(store, parts, labels=NONE, starts=range(2)):
    search = Search(StoreBlocks(store, store.directed, labels), parts, SearchOptions())
    outcomes = [search.run_start(level_of(search.source), number)[1] for number in starts]
    best = best_start(Partition(parts), [outcome.steps[-1].energy for outcome in outcomes])
    return improve.best_assignment(outcomes[best].state)[0]


def purity(assignment, truth):
    return pd.crosstab(assignment, truth).max(axis=1).sum() / len(truth)


@both_kinds
@pytest.mark.parametrize("weighted", [False, True])
def test_blocks_hold_the_walk_with_its_way_back_even_where_a_hub_spans_shards(tmp_path, directed, weighted):
    matrix = random_matrix(1, density=0.05, weighted=weighted, directed=directed)
    matrix[7, 8:] = matrix[8:, 7] = 1
    source = StoreBlocks(on_disk(tmp_path, matrix, directed, shards=20), directed, NONE)
    assert np.count_nonzero((source.store.firsts <= 7) & (source.store.ends > 7)) > 2
    block, expected = level_of(source).blocks[0], with_way_back(matrix) if directed else matrix
    np.testing.assert_allclose(dense(block, block.weights) * source.unit, expected, atol=1e-5)
    if directed:
        np.testing.assert_array_equal(dense(block, block.backward), dense(block, block.weights).T)


@both_kinds
def test_contraction_keeps_all_weight_and_the_bound_and_never_mixes_labels(directed):
    store, _ = planted(Mickee(vertices=300, sizes=(60,), inward=0.5 if directed else None))
    labels = Labels(np.arange(0, 300, 3), np.arange(100, dtype=np.int32) % 3)
    fine = level_of(StoreBlocks(store, directed, labels))
    contraction = coarsen(fine, 9, np.random.default_rng(0))
    (block,), homes = fine.contracted(contraction).blocks, contraction.clusters.homes
    members = np.eye(block.rows)[homes]
    assert block.rows < 100 and block.sizes.max() <= 9
    np.testing.assert_array_equal(block.sizes, members.sum(axis=0))
    expected = members.T @ dense(fine.blocks[0], fine.blocks[0].weights) @ members
    np.testing.assert_array_equal(dense(block, block.weights), expected)
    np.testing.assert_array_equal(dense(block, block.backward if directed else block.weights), expected.T)
    np.testing.assert_array_equal(block.labels[homes[labels.vertices]], labels.sets)
    np.testing.assert_array_equal(block.labelled, members[labels.vertices].sum(axis=0))


AWKWARD = {
    "star": [(0, leaf) for leaf in range(1, 1000)],
    "components": [(2 * pair, 2 * pair + 1) for pair in range(500)],
    "path": list(itertools.pairwise(range(1000))),
}


@both_kinds
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_graphs_shrink_and_are_partitioned(name, directed):
    store = in_memory(AWKWARD[name], directed)
    level, rng = level_of(StoreBlocks(store, directed, NONE)), np.random.default_rng(0)
    for _ in range(3):
        level = level.contracted(coarsen(level, 50, rng))
    assert level.vertices < 150
    parts = partition(store, 2, starts=[0])
    assert set(parts) == {0, 1}
    if name != "star":
        assert np.mean([parts[src] != parts[dst] for src, dst in AWKWARD[name]]) < 0.02


@both_kinds
@pytest.mark.parametrize("labels", [NONE, SOME], ids=["free", "labelled"])
def test_passes_converge_to_the_energy_of_walks_that_end_at_the_border(
    tmp_path, monkeypatch, directed, labels
):
    matrix, known = random_matrix(2, density=0.3, directed=directed), labels.assignment(30)
    level = level_of(StoreBlocks(on_disk(tmp_path, matrix, directed), directed, labels))
    parts = np.where(known == FREE, np.arange(30) % 3, known)
    monkeypatch.setattr(improve, "WARMING", 30)
    rules = improve.Rules(3, 30, level.blocks[0].weights.sum() / 30, 2.0, True)
    ((energy, _),) = improve.improve(
        level, improve.first_state(parts, 3), rules, 0, np.random.default_rng(0)
    ).records

    matrix = with_way_back(matrix) if directed else matrix
    degrees, origins = matrix.sum(axis=1), np.where(known == FREE, 1, LABEL_WALKS)

    def total(edges, inside):
        system = np.diag(degrees + Partition.leak * degrees.mean()) - edges
        return (
            origins[inside] @ np.linalg.solve(system[np.ix_(inside, inside)], degrees[inside])
            + (~inside).sum() / 2
        )

    mixed = np.outer(degrees, matrix.sum(axis=0)) / matrix.sum()
    ratios = [total(mixed, parts == part) / total(matrix, parts == part) for part in range(3)]
    assert energy == pytest.approx(np.prod(ratios) ** (1 / 3), 1e-4)


@pytest.mark.parametrize("start", [0, 1], ids=["contracted", "spectral"])
@pytest.mark.parametrize("model", [Mickee(random_seed=14), Mickee(random_seed=15, inward=0.5)])
def test_either_kind_of_start_finds_blocks_of_unequal_size(model, start):
    store, truth = planted(model)
    assert purity(partition(store, 4, starts=[start]), truth) >= 0.99


def test_levels_that_do_not_fit_beside_the_others_are_skipped_on_the_way_back(monkeypatch):
    store, truth = planted(Mickee(vertices=4000, sizes=(1000,)))
    search = Search(StoreBlocks(store, False, NONE), 2, SearchOptions())
    top, levels = level_of(search.source), []
    monkeypatch.setattr(Search, "fits_a_task", lambda _, vertices, entries: entries <= top.entries)
    monkeypatch.setattr(
        InMemory, "apply", lambda level, change, *states: levels.append(level) or change(*states)
    )
    (parts,) = improve.best_assignment(search.run_start(top, 0)[1].state)
    assert levels == [top] and purity(parts, truth) == 1


def test_the_passes_use_directions_that_the_start_cannot_see():
    store, truth = planted(Mickee(noise=40, noise_weight=1.75, inward=1, random_seed=16))
    assert purity(partition(store, 4, starts=[1, 3]), truth) >= 0.97


def test_the_unit_of_weight_changes_no_part():
    edges, _ = draw(Mickee(vertices=400, sizes=(40, 60), degree=5, noise_weight=0.5, inward=0.5))
    heavy = edges.set_column(2, "weight", pa.array(edges["weight"].to_numpy() * 1e7))
    assert np.array_equal(*(partition(in_memory(each, True), 4) for each in (edges, heavy)))


@both_kinds
def test_every_count_works_on_a_tiny_graph(directed):
    store = in_memory([(0, leaf) for leaf in range(1, 5)], directed)
    for count in range(2, 6):
        assert set(partition(store, count)) <= set(range(count))
        for number in range(3):
            windows = Windows(store, directed, Detection(count), NONE, SearchOptions())
            assert len(set(windows.run_start([1], number).members)) == count


@both_kinds
@pytest.mark.parametrize("weighted", [False, True])
def test_exit_times_solved_and_estimated(tmp_path, monkeypatch, directed, weighted):
    """Part 0 has a closed pair of vertices, which a directed walk can enter. Part 1 then has a sink."""
    matrix = np.pad(random_matrix(3, 40, weighted=weighted, directed=directed), (0, 2))
    matrix[40, 41] = matrix[41, 40] = 1
    if directed:
        matrix[0, 40], matrix[30] = 1, 0
    parts = np.repeat(np.array([0, 2, 1, 0], np.int32), [5, 5, 30, 2])
    store = on_disk(tmp_path, matrix, directed, shards=1)
    expected = [dense_time(matrix, parts == part) for part in range(3)]
    rows = read_whole_rows(store, 0, directed)
    assert exact_times([rows], directed, parts, 3) == pytest.approx(expected, 1e-5)

    state, figures = measure_parts(InMemory(rows), (parts,), 3, directed)
    cuts = [matrix[np.ix_(parts == part, parts != part)].sum() for part in range(3)]
    assert [row["cut"] for row in figures] == pytest.approx(cuts)
    (_, free), unsure = find_ways_out(InMemory(rows), state)
    assert (np.flatnonzero(free == 0).tolist(), unsure) == ([40, 41], [])
    cache = HoodCache(
        store, store.plane("cover" if directed else "both"), 5000
    )  # it fills in the middle of walks
    for part in range(3):
        time, error = estimate.estimate(cache, parts, free, part, 0.005, 0)
        assert abs(time - expected[part]) < 3 * error + 1e-6 * time < 0.1 * time
    monkeypatch.setattr(estimate, "MOST_WORK", 100)
    assert estimate.estimate(cache, parts, free, 1, 0.005, 0) == (None, None)


def test_the_standard_error_is_that_of_repeated_estimates():
    store, truth = planted(Mickee(vertices=200, sizes=(50,)))
    cache, parts, free = HoodCache(store, store.plane("both")), truth.astype(np.int32), np.ones(200, np.uint8)
    times, errors = np.transpose(
        [estimate.estimate(cache, parts, free, 0, 1e-6, seed) for seed in range(100)]
    )
    assert times.std() == pytest.approx(errors.mean(), rel=0.2)


def detect(store, size, labels=NONE):
    windows = Windows(store, store.directed, Detection(size), labels, SearchOptions())
    finder = TrapFinder(store, store.directed, size, rough=True)
    leads = finder.leads(HoodCache(store, finder.plane), 0, windows.barred, 0)
    return windows.run_start([lead.seed for lead in leads], 0)


@pytest.mark.parametrize("model", [Mickee(random_seed=11), Cycle(random_seed=13)])
def test_windows_find_the_first_block(model):
    store, truth = planted(model)
    assert detect(store, int((truth == 0).sum())).members.tolist() == np.flatnonzero(truth == 0).tolist()


@both_kinds
def test_a_window_gives_the_exact_figures_of_its_set(tmp_path, monkeypatch, directed):
    monkeypatch.setattr("densecut_spark.escape_time.window.LEAST_WIDTH", 0)
    matrix = random_matrix(4, 80, directed=directed)
    result = detect(on_disk(tmp_path, matrix, directed), 10)
    inside = np.isin(np.arange(80), result.members)
    volume, cut = matrix[inside].sum(), matrix[np.ix_(inside, ~inside)].sum()
    figures = [result.figures[name] for name in ("size", "volume", "cut", "conductance", "escape_time")]
    assert figures == pytest.approx(
        [10, volume, cut, None if directed else cut / volume, dense_time(matrix, inside)]
    )


def test_labels_steer_windows_and_always_hold():
    store, truth = planted(Mickee(sizes=(80, 80, 80)))
    for block in range(3):
        held, barred = vertices = np.flatnonzero(truth == block)[:2]
        members = detect(store, 80, Labels(vertices, np.array([0, OUTSIDE], np.int32))).members
        assert (held in members, barred in members, len(members)) == (True, False, 80)
        assert np.count_nonzero(truth[members] == block) == 79


@both_kinds
def test_labels_may_cut_a_member_off_from_all_others(directed):
    labels = Labels(np.array([4, 5, 6]), np.array([OUTSIDE, 0, OUTSIDE], np.int32))
    windows = Windows(in_memory(AWKWARD["path"], directed), directed, Detection(6), labels, SearchOptions())
    for number in range(3):
        members = set(windows.run_start([], number).members)
        assert (len(members), members & {4, 5, 6}) == (6, {5})


def test_a_set_is_made_of_several_traps_if_each_is_too_small():
    store = in_memory(AWKWARD["components"][:50] + list(itertools.combinations(range(100, 130), 2)))
    result = detect(store, 10)
    assert (result.figures["cut"], len(result.members)) == (0, 10)


def test_a_directed_store_may_be_read_as_undirected(tmp_path):
    matrix = np.triu(random_matrix(5, 40))
    stores = (
        on_disk(tmp_path / "directed", matrix, True),
        on_disk(tmp_path / "plain", matrix + matrix.T, False),
    )
    blocks = (level_of(StoreBlocks(store, False, NONE)).blocks[0] for store in stores)
    np.testing.assert_array_equal(*(dense(block, block.weights) for block in blocks))
    sets = (Windows(store, False, Detection(8), NONE, SearchOptions()).run_start([3], 0) for store in stores)
    np.testing.assert_equal(*((result.members, result.figures) for result in sets))


@pytest.mark.parametrize(
    ("vertices", "edges", "sets", "way", "whole"),
    [
        (55_000, 950_000, 1, "auto", True),
        (55_000, 950_000, 4, "auto", False),
        (3000, 10_000, 4, "auto", True),
        (317_000, 10**6, 1, "auto", False),
        (317_000, 10**6, 4, "whole", True),
        (9, 9, 4, "large", False),
    ],
)
def test_only_a_graph_that_is_quick_takes_the_whole_way_unasked(vertices, edges, sets, way, whole):
    store = SimpleNamespace(vertices=vertices, plane=lambda _: SimpleNamespace(entries=2 * edges))
    assert takes_whole_way(store, sets, False, SearchOptions(way=way)) == whole
