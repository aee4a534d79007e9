"""What only a large job meets, brought within reach by lowering the limits."""

from types import SimpleNamespace

import numpy as np
import pyarrow.parquet as pq
import pytest
from graphs import stored
from tables import assert_same_tables

import densecut_spark as dc
from benchmarks.drawing import draw
from densecut_spark.jobs.sweep.aggregate import engine
from densecut_spark.jobs.sweep.aggregate import step as aggregate
from densecut_spark.models import Pairs
from densecut_spark.runtime import exchange, passes
from densecut_spark.runtime.bundle import read_bundle
from densecut_spark.runtime.exchange import Mail, note, notes
from densecut_spark.runtime.session import get_session
from densecut_spark.steps.chunks import runner
from densecut_spark.storage.location import Location

pytestmark = pytest.mark.usefixtures("spark")
METHOD = dc.PageRank(size=30, max_score=1)


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    """One shard, on which each seed finds a set much like its neighbours'."""
    src = np.tile(np.arange(600), 3)
    return stored(tmp_path_factory.mktemp("ring"), src, (src + np.repeat([1, 2, 3], 600)) % 600)


def seeds_by_chunk(out):
    return [
        read_bundle(Location.of(file))["runs"]["seed"].to_numpy()
        for file in sorted(out.glob("sweep/*.chunk"))
    ]


def test_small_boxes_lanes_and_parts_of_members_change_no_table(tmp_path, ring, monkeypatch):
    dc.sweep(ring, tmp_path / "plain", METHOD, partitions=2)
    chunk_bytes = sum(file.stat().st_size for file in tmp_path.glob("plain/sweep/*.chunk"))
    for name, value in {"BOX_BYTES": chunk_bytes // 4, "GUEST_MEMBERS": 100, "PART_MEMBERS": 4000}.items():
        monkeypatch.setattr(aggregate, name, value)
    dc.sweep(ring, tmp_path / "split", METHOD, partitions=2)
    assert_same_tables(tmp_path / "plain", tmp_path / "split")
    rows = [pq.read_metadata(file).num_rows for file in tmp_path.glob("split/members/*.parquet")]
    assert len(rows) >= 3 and max(rows) < sum(rows) / 2


@pytest.mark.parametrize("listed", [False, True])
def test_seeds_that_share_a_pair_share_a_chunk_and_change_no_table(here, tmp_path, listed):
    edges, truth = draw(Pairs(pairs=30, background=0))
    graph = stored(tmp_path / "graph", edges["src"].to_numpy(), edges["dst"].to_numpy(), shards=2)
    block_of = truth.sort_by("vertex")["label"].to_numpy()
    asked = {"seeds": [*range(0, 3000, 4), 8, -1]} if listed else {"sample": 750}
    changes = {}
    for name, cache_mb in (("by id", 256), ("by landmark", 0.5)):
        dc.sweep(graph, tmp_path / name, partitions=3, cache_mb=cache_mb, **asked)
        changes[name] = sum(
            np.count_nonzero(np.diff(block_of[seeds])) for seeds in seeds_by_chunk(tmp_path / name)
        )
    assert changes["by landmark"] < changes["by id"] / 2
    assert_same_tables(tmp_path / "by id", tmp_path / "by landmark")


def test_a_landmark_that_everyone_has_does_not_fill_one_chunk(tmp_path):
    rng = np.random.default_rng(0)
    src, middles = np.repeat(np.arange(100, 900), 3), np.arange(1, 100)
    ends = np.append(src, middles * 0), np.append(rng.choice(middles, len(src)), middles)
    dc.sweep(stored(tmp_path / "graph", *ends), tmp_path / "out", METHOD, partitions=3, cache_mb=0.1)
    sizes = list(map(len, seeds_by_chunk(tmp_path / "out")))
    assert sum(sizes) == 900 and max(sizes) < 450


def test_a_stage_has_no_more_tasks_than_the_limit(spark, monkeypatch):
    monkeypatch.setattr(exchange, "MAX_TASKS", 2)
    mail = Mail.from_tasks(spark, 50, lambda number: [(number, *note("number", number)[1:])])
    mail = mail.deliver(50, lambda box, inbox: [note("met", [box, *notes(inbox, "number")])])
    assert mail.frame.rdd.getNumPartitions() == 2
    assert sorted(notes(mail.collect(), "met")) == [[number] * 2 for number in range(50)]


def test_the_lack_of_graphframes_is_told_before_the_sweep_and_costs_none(tmp_path, ring, monkeypatch, caplog):
    def missing(spark, purpose):
        raise dc.InputError("Add `--packages`.")

    monkeypatch.setattr(engine, "require_graphframes", missing)
    with pytest.raises(dc.InputError, match="--packages"):
        dc.sweep(ring, tmp_path / "out", METHOD, merge_engine="graphframes")
    assert not list(tmp_path.rglob("*.chunk"))

    monkeypatch.setattr(engine, "DRIVER_LIMIT", 0)
    with pytest.raises(dc.InputError, match="sweep is kept"):
        dc.sweep(ring, tmp_path / "out", METHOD, partitions=1)
    assert "Add `--packages`. Or give the driver" in caplog.text
    assert dc.aggregate(tmp_path / "out", merge_engine="driver").manifest["runs"] == 600


def test_the_tasks_that_read_a_whole_sweep_or_store_follow_its_size_on_a_cluster_of_two_cores(
    tmp_path, monkeypatch
):
    counts, from_tasks = [], Mail.from_tasks
    monkeypatch.setattr(
        Mail, "from_tasks", lambda _, count, task: counts.append(count) or from_tasks(_, 1, task)
    )
    for module in (runner, passes):
        monkeypatch.setattr(module, "cores", lambda spark: 2)
    sizes = {str(chunk): 64 << 20 for chunk in range(400)}
    monkeypatch.setattr(Location, "sizes", lambda folder: sizes)
    runner.Chunks(Location.of(tmp_path), {}).finished(get_session(), list(sizes), str)
    assert counts == [100]
    shares = passes.shard_groups(None, SimpleNamespace(shards=4096))
    assert len(shares) == 256 and sorted(shard for share in shares for shard in share) == list(range(4096))
