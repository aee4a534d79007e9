"""docs/nightly.md, followed over two nights that differ by one planted change of each kind."""

import contextlib
import itertools
import json
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from manual.pages import follow, shell
from written import Page

import densecut_spark as dc
from densecut_spark.cli.main import main


def ring(name, places):
    return [f"{name}-buyer{at}" for at in places], [f"{name}-shop{at}" for at in places]


def vertices(pair):
    return frozenset(pair[0] + pair[1])


CROWD = [f"crowd{at}" for at in range(30)]
STEADY = [ring(f"steady{number}", range(8 + number)) for number in range(3)]
PLANTED = {
    "gone": ([ring("gone", range(9))], []),
    "new": ([], [ring("new", range(9))]),
    "changed": ([ring("changed", range(10))], [ring("changed", range(1, 12))]),
    "split": ([ring("split", range(14))], [ring("split", range(8)), ring("split", range(8, 14))]),
    "merged": ([ring("merged", range(9)), ring("merged", range(9, 14))], [ring("merged", range(14))]),
}


def write_night(path, night):
    """Each ring is complete across its sides, and is tied to a crowd in which everyone knows everyone."""
    edges = list(itertools.combinations(CROWD, 2))
    for number, (buyers, shops) in enumerate(
        STEADY + [pair for kind in PLANTED.values() for pair in kind[night]]
    ):
        edges += [*itertools.product(buyers, shops), (buyers[0], CROWD[number])]
    path.write_text("src,dst\n" + "".join(f"{src},{dst}\n" for src, dst in edges))


def rows(folder):
    return pq.read_table(folder).to_pylist()


@pytest.fixture(scope="module")
def nights(spark, tmp_path_factory):
    home = tmp_path_factory.mktemp("nightly")
    (home / "edges").mkdir()
    for night in (0, 1):
        write_night(home / f"edges/2025-03-0{night + 1}.csv", night)
    with contextlib.chdir(home):
        names = follow("nightly.md")
    return home, home / "results/2025-03-01", home / "results/2025-03-02", names


def test_each_planted_change_is_named_and_the_rest_are_the_same(nights):
    home, old, new, _ = nights
    sets = {None: None}
    for row in rows(old / "members") + rows(new / "members"):
        sets[row["cluster_id"]] = sets.get(row["cluster_id"], frozenset()) | {row["vertex"]}
    wanted = {("same", vertices(pair), vertices(pair)) for pair in STEADY}
    wanted.add(("same", frozenset(CROWD), frozenset(CROWD)))
    for kind, sides in PLANTED.items():
        before, after = ([*map(vertices, side)] or [None] for side in sides)
        wanted |= set(itertools.product([kind], before, after))

    changes = rows(home / "overnight/changes")
    assert {(row["kind"], sets[row["old_id"]], sets[row["new_id"]]) for row in changes} == wanted
    assert len(changes) == len(wanted) and changes == rows(new / "changes")
    scores = [{row["cluster_id"]: row["score"] for row in rows(night / "clusters")} for night in (old, new)]
    for row in changes:
        before, after = sets[row["old_id"]] or set(), sets[row["new_id"]] or set()
        assert (row["gained"], row["lost"]) == (len(after - before), len(before - after))
        assert row["jaccard"] == (len(before & after) / len(before | after) or None)
        assert [row["old_score"], row["new_score"]] == [
            scores[0].get(row["old_id"]),
            scores[1].get(row["new_id"]),
        ]


def test_lineage_goes_to_the_closest_successor(nights):
    _, old, new, _ = nights
    assert all(row["lineage_id"] == row["cluster_id"] for row in rows(old / "clusters"))
    lines = {row["cluster_id"]: row["lineage_id"] for row in rows(new / "clusters")}
    for row in rows(new / "changes"):
        if row["kind"] != "gone":
            assert (lines[row["new_id"]] == row["old_id"]) == ((row["jaccard"] or 0) > 0.5)
    assert len(set(lines.values())) == len(lines)
    assert dc.open_result(new).manifest["top"] == rows(new / "findings")


def test_the_reports_and_the_summary_tell_the_changes(nights):
    home, _, new, names = nights
    counts = ["1 new", "1 gone", "0 regrouped", "1 split", "1 merged", "1 changed", "4 same"]
    assert ", ".join(counts) in repr(dc.open_result(new))
    for folder in (home / "results/latest", home / "overnight"):
        first = (folder / "report.html").read_text("utf-8")
        assert all(words in Page(first).text for words in [*counts, "gone gone-buyer0"])
        assert main(["report", str(folder)]) == 0
        assert (folder / "report.html").read_text("utf-8") == first
    assert {row.vertex for row in names["joined"].collect()} == vertices(ring("changed", (10, 11)))


def test_the_script_retries_failures_but_not_bad_input(nights, monkeypatch):
    monkeypatch.chdir(nights[0])
    codes = []

    def failing_once(arguments):
        codes.append(main(arguments) if codes else 1)
        return codes[-1]

    assert shell("bash nightly.sh 2025-03-02", failing_once) == 0 and codes == []
    assert shell("bash nightly.sh 2025-03-03", failing_once) == 2 and codes == [1, 2]
    assert Path("results/latest").readlink() == Path("2025-03-02")


def test_a_bad_previous_result_is_refused_before_any_work(nights, tmp_path, capsys):
    _, old, new, _ = nights
    for options, message in (
        (["--previous", str(tmp_path / "absent")], "is not a result"),
        (["--previous", str(old / "graph")], "is a graph store, not a result"),
        (["--names", str(tmp_path / "absent.csv")], "does not exist"),
    ):
        assert main(["sweep", str(new / "graph"), str(tmp_path / "out"), *options]) == 2
        assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_merging_again_never_drops_the_lineage_unasked(nights, capsys):
    home, old, new, _ = nights
    old.rename(home / "archived")
    try:
        assert main(["aggregate", str(new)]) == 2
    finally:
        (home / "archived").rename(old)
    assert "--previous may be this result itself" in capsys.readouterr().err
    assert "changes" in dc.open_result(new).manifest["contents"]


def test_a_report_that_fails_loses_no_result(nights, tmp_path, monkeypatch, capsys):
    def broken(*_):
        raise ZeroDivisionError("no ink")

    (tmp_path / "names.csv").write_text("vertex,name\nnew-shop3,Corner Shop\n")
    sweep = ["sweep", str(nights[2] / "graph"), str(tmp_path / "out"), "--seed", "new-shop3", "--size", "20"]
    with monkeypatch.context() as patch:
        patch.setattr("densecut_spark.report.page.card_of", broken)
        assert main([*sweep, "--names", str(tmp_path / "names.csv"), "--json"]) == 0
    printed = capsys.readouterr()
    assert "no ink" in printed.err and "report.html" not in json.loads(printed.out)["contents"]
    assert len(rows(tmp_path / "out/members")) == 18
    for again in ("report", "aggregate"):  # both remember the names
        assert main([again, str(tmp_path / "out")]) == 0
        assert "Corner Shop" in (tmp_path / "out/report.html").read_text("utf-8")


def test_info_describes_a_diff(nights, capsys):
    assert main(["info", str(nights[0] / "overnight")]) == 0
    assert "1 new, 1 gone, 0 regrouped, 1 split, 1 merged, 1 changed, 4 same" in capsys.readouterr().out
