"""Failed and resumed jobs on the embedded Spark."""

import shutil

import pytest
from cluster.sample import planted_edges, tables_of
from graphs import stored

import densecut_spark as dc
from densecut_spark.cli.main import main
from densecut_spark.jobs.sweep import job as jobs
from densecut_spark.steps.chunks.runner import Chunks
from densecut_spark.storage.location import Location

METHOD = dc.Bipartite(size=20)


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("store"), *planted_edges(200), shards=2)


@pytest.fixture(scope="module")
def undisturbed(spark, graph, tmp_path_factory):
    return dc.sweep(graph, tmp_path_factory.mktemp("out"), METHOD, partitions=3).path


def interrupt(*arguments):
    raise KeyboardInterrupt


def test_only_lost_and_torn_chunks_run_again_and_only_for_the_same_sweep(
    graph, undisturbed, tmp_path, monkeypatch
):
    out = tmp_path / "out"
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(jobs, "aggregate_chunks", interrupt)
        dc.sweep(graph, out, METHOD, partitions=3)
    lost, torn, kept = sorted(out.glob("_work/next/sweep/*.chunk"))
    lost.unlink()
    torn.write_bytes(bytes(torn.stat().st_size))
    first_written = kept.stat().st_ino, kept.stat().st_mtime_ns

    with pytest.raises(dc.InputError, match="--size was 20"):
        dc.sweep(graph, out, dc.Bipartite(size=30))
    with pytest.raises(dc.InputError, match="its graph differs"):
        dc.sweep(stored(tmp_path / "other", *planted_edges(200, side=5)), out, METHOD)

    with monkeypatch.context() as patch, pytest.raises(dc.InputError, match="another version"):
        patch.setattr("densecut_spark.steps.chunks.unfinished.__version__", "99.0")
        dc.sweep(graph, out, METHOD)

    assert dc.sweep(graph, out, METHOD).manifest["resumed_chunks"] == 1
    assert ((now := (out / "sweep" / kept.name).stat()).st_ino, now.st_mtime_ns) == first_written
    assert tables_of(out) == tables_of(undisturbed)
    assert not (out / "_work").exists()


def test_a_failed_overwrite_names_the_shard_and_leaves_the_old_result(graph, undisturbed, tmp_path):
    out, store = (
        shutil.copytree(undisturbed, tmp_path / "out"),
        shutil.copytree(graph.path, tmp_path / "store"),
    )
    shard = store / "shards/00001.both"
    shard.write_bytes(shard.read_bytes()[:-1] + b"\xff")
    with pytest.raises(dc.InputError, match=f"{shard} is damaged"):
        dc.sweep(store, out, METHOD, partitions=1, overwrite=True)
    assert dc.open_result(out).manifest == dc.open_result(undisturbed).manifest
    assert tables_of(out) == tables_of(undisturbed)


def test_a_task_that_outlives_its_job_commits_nothing(spark, graph, tmp_path, monkeypatch):
    stragglers = []
    monkeypatch.setattr(
        Chunks, "run", lambda _, spark, commit, *rest, **more: interrupt(stragglers.append(commit))
    )
    for size in (20, 30):
        with pytest.raises(KeyboardInterrupt):
            dc.sweep(graph, tmp_path, dc.Bipartite(size=size))
    with pytest.raises(dc.DensecutError, match="no longer holds this sweep"):
        stragglers[0](0)
    assert not list(tmp_path.rglob("*.chunk"))


def test_an_interrupted_build_is_no_store_until_the_same_call_finishes_it(spark, tmp_path, monkeypatch):
    edges, store = tmp_path / "edges.csv", tmp_path / "store"
    edges.write_text("1,2\n2,3\n")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Location, "move_to", interrupt)
        dc.build(edges, store)
    with pytest.raises(dc.InputError, match="not a complete graph store"):
        dc.open_graph(store)
    assert dc.build(edges, store).edges == 2


def test_run_refuses_another_job_before_it_builds_and_keeps_the_store(spark, tmp_path, monkeypatch, capsys):
    edges, out = tmp_path / "edges.csv", tmp_path / "out"
    path, ring = "1,2\n2,3\n3,4\n", "1,2\n2,3\n3,1\n"

    def run(content, *flags):
        edges.write_text(content)
        return main(["run", str(edges), str(out), *flags]), capsys.readouterr().err

    with monkeypatch.context() as patch:
        patch.setattr(jobs, "aggregate_chunks", interrupt)
        assert run(path)[0] == 1
    staged = dc.open_graph(out / "_work/next/graph").fingerprint

    for content, flags, fault, builds in [
        (path, ["--size", "7"], "--size was", False),
        (path, ["--seed", "1"], "--seeds was", False),
        (path, ["--where", "src > 1"], "--where was None", False),
        (path + "4,5\n", [], "its graph differs", False),
        (ring, [], "its graph differs", True),  # only reading can tell
    ]:
        code, said = run(content, *flags)
        assert (code, fault in said, "build ..." in said) == (2, True, builds), said
        assert dc.open_graph(out / "_work/next/graph").fingerprint == staged
    assert run(path)[0] == 0
    assert dc.open_result(out).manifest["resumed_chunks"]
