"""`aggregate` keeps every setting that it is not given."""

import shutil

import pandas as pd
import pytest
from cluster.sample import upload
from graphs import stored
from tables import table

import densecut_spark as dc
from densecut_spark.cli.main import main
from densecut_spark.jobs.sweep import job as jobs

pytestmark = pytest.mark.usefixtures("here")


def bicliques(sides):
    """src and dst of separate complete pairs. The larger a pair, the more its evidence."""
    edges = [
        (100 * side + u, 100 * side + 50 + v) for side in sides for u in range(side) for v in range(side)
    ]
    return [list(ends) for ends in zip(*edges, strict=True)]


@pytest.fixture(scope="module")
def swept(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("remerge")
    graph = stored(folder / "graph", *bicliques([6, 9, 12, 15]))
    return dc.sweep(graph, folder / "out", dc.Bipartite(size="auto"))


@pytest.fixture
def out(swept, tmp_path):
    return str(shutil.copytree(swept.path, tmp_path / "out"))


@pytest.fixture
def bar(swept):
    """Two of the four findings have more evidence."""
    evidence = table(swept.path, "findings").evidence
    assert len(evidence) == 4
    return evidence.median()


def count(out):
    return len(table(out, "findings"))


def test_a_setting_stays_until_it_is_given_again_even_as_its_default(out, bar):
    given = {"min_evidence": bar, "merge_jaccard": 0.9, "max_score": 0.25, "nested": True}
    dc.aggregate(out, **given)
    assert main(["aggregate", out, "--max-overlap", "0.2"]) == 0
    assert count(out) == 2
    assert dc.open_result(out).manifest["settings"].items() >= (given | {"max_overlap": 0.2}).items()
    assert dc.aggregate(out, min_evidence=10.0).manifest["settings"]["max_overlap"] == 0.2
    assert count(out) == 4


def test_the_settings_of_the_sweep_stay_too(swept, tmp_path, bar):
    dc.sweep(swept.graph, tmp_path / "out", dc.Bipartite(size="auto"), min_evidence=bar)
    dc.aggregate(tmp_path / "out")
    assert count(tmp_path / "out") == 2


@pytest.mark.parametrize("left", ["claims/.torn.partial", "next/.resumable"])
def test_attributes_are_added_to_the_findings_as_they_are_whatever_a_job_left(out, bar, tmp_path, left):
    dc.aggregate(out, min_evidence=bar)
    (litter := tmp_path / "out/_work" / left).parent.mkdir(parents=True)
    litter.touch()
    assert "attributes" in dc.aggregate(out, attributes={1500, 1501}).manifest
    assert count(out) == 2


def test_attributes_leave_an_unfinished_sweep_to_be_resumed(swept, out, bar, monkeypatch):
    dc.aggregate(out, min_evidence=bar)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(jobs, "merge_sweep", lambda *_: 1 / 0)
        dc.sweep(swept.graph, out, dc.Bipartite(size=12), overwrite=True)
    assert dc.aggregate(out, attributes={1500}).manifest["settings"]["size"] == "auto"
    assert count(out) == 2
    with pytest.raises(dc.InputError, match="a later job that did not finish"):
        dc.aggregate(out, max_overlap=0.2)
    assert count(out) == 2
    assert dc.aggregate(out, merge_engine="driver").manifest["settings"]["size"] == 12


def test_previous_and_names_are_taken_back_with_none(swept, out, tmp_path):
    (names := tmp_path / "names.csv").write_text("vertex,name\n600,Ann\n")
    assert {"changes", "names"} <= dc.aggregate(out, previous=swept.path, names=str(names)).manifest.keys()
    names.unlink()
    assert main(["aggregate", out, "--previous", "none", "--names", "none"]) == 0
    assert not {"changes", "names"} & dc.open_result(out).manifest.keys()
    assert not (tmp_path / "out/changes").exists()


def test_a_file_that_is_named_like_a_part_is_not_removed(out, tmp_path):
    (mine := tmp_path / "out/runs/part-20240101.parquet").write_bytes(b"mine")
    with pytest.raises(dc.InputError, match="Move the others out"):
        dc.aggregate(out)
    assert mine.read_bytes() == b"mine"


def test_a_result_that_replaced_its_previous_is_compared_with_that_again(spark, tmp_path, capsys):
    out = str(tmp_path / "out")
    for sides, more in (([6, 9, 12], []), ([9, 12, 15], ["--previous", out, "--overwrite"])):
        pd.DataFrame(dict(zip(("src", "dst"), bicliques(sides), strict=True))).to_csv(
            tmp_path / "edges.csv", index=False
        )
        assert main(["run", str(tmp_path / "edges.csv"), out, "--size", "auto", *more]) == 0
    assert f"Tables in {out}: changes, clusters, findings, members, runs, " in capsys.readouterr().out
    before = table(out, "changes")
    assert sorted(before.kind) == ["gone", "new", "same", "same"]
    for _ in range(2):
        dc.aggregate(out, max_overlap=0.2)
        pd.testing.assert_frame_equal(table(out, "changes"), before)


def test_a_previous_whose_folder_now_holds_another_result_is_refused(swept, out, tmp_path):
    for night, sides in enumerate(([6, 9], [6, 7])):
        graph = stored(tmp_path / f"graph-{night}", *bicliques(sides))
        dc.sweep(graph, tmp_path / "old", dc.Bipartite(size="auto"), overwrite=True)
        if not night:
            dc.aggregate(out, previous=tmp_path / "old")
    with pytest.raises(dc.InputError, match="no longer holds it"):
        dc.aggregate(out)


@pytest.mark.long
def test_the_replaced_result_is_kept_on_an_object_store_too(swept, bucket):
    out = upload(swept.path, f"{bucket}/out")
    store = upload(swept.graph.path, f"{bucket}/store")
    before = (out / "members").sizes()
    dc.sweep(store.uri, out.uri, dc.Bipartite(size="auto"), previous=out.uri, overwrite=True)
    assert (out / "replaced/members").sizes() == before
    dc.aggregate(out.uri, max_overlap=0.2)
    changes = pd.read_parquet((out / "changes").path, filesystem=out.fs)
    assert changes.kind.tolist() == ["same"] * 4
