"""What a build says of its ids and repeats, and how seeds, labels and names find folded or two-mode ids."""

import logging
import unicodedata
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

import densecut_spark as dc
from densecut_spark.api.graph import store_of
from densecut_spark.cli.main import main
from densecut_spark.escape_time.goals import Detection
from densecut_spark.jobs.partition.labels import load_labels
from densecut_spark.runtime.progress import log
from densecut_spark.steps.build.account import notes_on_ids
from densecut_spark.steps.chunks.seeds import choose_seeds
from densecut_spark.steps.work import Job, Work
from densecut_spark.store.ids import fold_columns, folded

pytestmark = pytest.mark.usefixtures("here")

CASES = Path(__file__).parents[1] / "inputs" / "cases"
ZOE, ZOE_APART = (unicodedata.normalize(form, "Zoë") for form in ("NFC", "NFD"))


def notes(graph):
    return " ".join(store_of(graph).manifest["input"]["notes"])


def test_addresses_in_two_cases_are_noted_or_folded(spark, tmp_path):
    apart = dc.build(CASES / "ids-two-cases.csv", tmp_path / "apart")
    assert (apart.vertices, apart.edges) == (17, 12) and "--fold-ids" in notes(apart)
    one = dc.build(CASES / "ids-two-cases.csv", tmp_path / "one", fold_ids=True)
    assert (one.vertices, one.edges, notes(one)) == (14, 11, "")


def test_folding_is_the_same_in_bulk_and_changes_nothing_twice():
    ids = ["0xAB", ZOE, None, ZOE_APART, "STRASSE", "Straße", "ΟΔΟΣ", "οδος", "x²"]
    wanted = ["0xab", "zoë", None, "zoë", "strasse", "strasse", "οδοσ", "οδοσ", "x²"]
    assert fold_columns(pa.record_batch({"id": ids}), ["id"])["id"].to_pylist() == wanted
    assert [each and folded(each) for each in ids] == [each and folded(each) for each in wanted] == wanted


@pytest.mark.parametrize(
    ("ids", "said"),
    [
        ([ZOE, ZOE_APART], "--fold-ids"),
        (["a", "NULL", "b", "NULL", "c", "NULL"], "'NULL' is a vertex, with 3 of 3"),
        (["a", "\\N"] * 3, "'\\N' is a vertex"),
    ],
)
def test_ids_that_may_mislead_are_noted(ids, said):
    (note,) = notes_on_ids(ids)
    assert said in note and notes_on_ids(["NA", "ZA", "Zoe", ZOE]) == []


def work_on(spark, graph):
    return Work(Job("unused"), spark, None, store_of(graph), None)


@pytest.fixture(scope="module")
def people(spark, tmp_path_factory):
    edges = pd.DataFrame(
        {"src": [ZOE, "ANN", "Bo", "bo"], "dst": ["Ann", ZOE_APART, "ann", "BO"], "weight": 2}
    )
    return dc.build(edges, tmp_path_factory.mktemp("people") / "store", fold_ids=True)


def test_an_edge_between_two_spellings_is_a_self_loop(people):
    account = store_of(people).manifest["input"]
    assert (people.vertices, people.edges, people.total_weight) == (3, 2, 6)
    assert (account["dropped"], account["rows_kept"], account["repeated_rows"]) == ({"self_loop": 1}, 3, 1)


def test_seeds_labels_and_names_are_folded_too(spark, people, tmp_path, capsys):
    assert dc.cluster(people, ZOE_APART) == dc.cluster(people, "zoë") != dc.cluster(people, "zoe")
    (path := tmp_path / "table.csv").write_text(f"vertex,label\n{ZOE_APART},1\nBO,0\n", "utf-8")
    work = work_on(spark, people)
    assert {row.vertex for row in choose_seeds(work, path, None, 0).frame.collect()} == {"zoë", "bo"}
    labels = load_labels(work, path, [Detection(1)])
    assert (labels.vertices.tolist(), labels.unknown) == ([1, 2], 0)
    assert main(["query", people.path, "--seed", "Bo", "--names", str(path)]) == 0
    assert "0 (bo)" in capsys.readouterr().out


def test_a_result_folds_names_and_known_communities(people, tmp_path):
    (path := tmp_path / "table.csv").write_text(f"vertex,label\n{ZOE},Team\nANN,Team\nBO,Team\n", "utf-8")
    result = dc.sweep(people, tmp_path / "out", dc.PageRank(size=2, max_score=1), names=path)
    assert "Team" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert dc.evaluate(result, path, compare="clusters")["precision"] == 1


@pytest.fixture(scope="module")
def ratings(spark, tmp_path_factory):
    store = tmp_path_factory.mktemp("ratings") / "store"
    return dc.build(
        CASES / "signed-without-negatives.csv", store, signed=True, two_mode=True, weight="rating"
    )


def test_signs_that_are_all_positive_are_noted(ratings):
    assert "no weight is negative" in notes(ratings) and "1 to 5" in notes(ratings)


def test_a_seed_without_its_side_is_told_so(spark, ratings, caplog, capsys):
    advice = "give src:1005 or dst:1005"
    assert dc.cluster(ratings, "src:1005").members and not caplog.text
    for ask in (
        lambda: dc.cluster(ratings, 1005),
        lambda: dc.cluster_each(ratings, ["src:1005", "1005"]),
        lambda: choose_seeds(work_on(spark, ratings), ["1005", "dst:1005"], None, 0),
    ):
        caplog.clear()
        ask()
        assert advice in caplog.text
    assert main(["query", ratings.path, "--seed", "1005"]) == 2
    assert advice in capsys.readouterr().err


def test_the_account_counts_repeats_and_what_cancelled(spark, tmp_path, caplog):
    caplog.set_level(logging.INFO, log.name)
    (path := tmp_path / "edges.csv").write_text("src,dst,weight\n1,2,1\n2,1,-1\n2,3,1\n3,2,1\n3,4,1\n")
    graph = dc.build(path, tmp_path / "store", signed=True)
    account = store_of(graph).manifest["input"]
    assert (graph.edges, account["repeated_rows"], account["cancelled_edges"], notes(graph)) == (2, 2, 1, "")
    assert "merged: 2 rows that repeat an edge (--duplicates sum); 1 edges cancelled out" in caplog.text
