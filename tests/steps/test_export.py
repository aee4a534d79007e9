"""Result.edges and `densecut export`."""

import csv
import random
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphs import random_matrix, stored, stored_matrix, stored_two_mode, with_signs
from written import with_traits, written

import densecut_spark as dc
from densecut_spark.cli.main import main
from densecut_spark.jobs.export import job
from densecut_spark.jobs.export.cells import as_cell
from densecut_spark.store import inner

MISREAD = ["=1+1", "+1", "-2+3", "@SUM(1)", "007", "1e5", "1E-5", "123456789012", "9007199254740993", "1.50"]
MISREAD += [
    "1,000",
    "5%",
    "$5",
    "(5)",
    "2021-03-04",
    "1/2",
    "12:30",
    "3 pm",
    "MARCH1",
    "1-Sep",
    "TRUE",
    "#N/A",
]
MISREAD += ["2021-03-04T10:00:00", " =1+1", "'quoted", '=HYPERLINK("x","y")', "＝1+1", "123d", "818dec5d"]
PLAIN = [
    "7",
    "-12",
    "0",
    "alice",
    "0x1f9840a85d5a",
    "E1",
    "May",
    "src:007",
    "a=1",
    "818dec5x",
    'say "hi", Zoë',
    "12.5 to 40",
]


def exported(tmp_path, *options):
    """The rows of each file, as text."""
    assert main(["export", str(tmp_path / "out"), str(tmp_path / "csv"), *map(str, options)]) == 0
    files = (tmp_path / "csv").glob("*.csv")
    return {file.stem: pd.read_csv(file, dtype=str, keep_default_na=False) for file in files}


@pytest.fixture
def nested(tmp_path):
    """No. 2 lies in No. 1, and vertex 3 is on both sides of No. 3."""
    matrix = random_matrix(1, directed=True)
    groups = [
        {"members": range(20)},
        {"members": range(5, 12)},
        {"left": [1, 2, 3], "right": [3, 4], "method": "directed"},
    ]
    graph = stored_matrix(tmp_path / "graph", matrix, directed=True, shards=3)
    rows = [group | {"rank": rank} for rank, group in enumerate(groups, 1)]
    return matrix, written(tmp_path / "out", graph, rows, "pagerank", parts=2)


@pytest.mark.parametrize("kind", ["plain", "weighted", "directed", "signed"])
def test_the_edges_are_those_of_the_matrix(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(inner, "BATCH_VERTICES", 16)
    monkeypatch.setattr(inner, "BATCH_ENTRIES", 100)
    matrix = random_matrix(0, size=120, weighted=kind != "plain", directed=kind == "directed")
    matrix[60, :59] = matrix[:59, 60] = 1  # a hub, whose row is not read
    matrix = with_signs(matrix, 0) if kind == "signed" else matrix
    graph = stored_matrix(tmp_path / "graph", matrix, directed=kind == "directed", shards=9)
    members = np.arange(0, 120, 2)
    cluster, lone = written(
        tmp_path / "out", graph, [{"members": members.tolist()}, {"members": [7]}], parts=2
    )

    inside = matrix * np.outer(*[np.isin(range(120), members)] * 2)
    src, dst = np.nonzero(inside if kind == "directed" else np.triu(inside))
    wanted, result = (
        pd.DataFrame({"src": src, "dst": dst, "weight": matrix[src, dst]}),
        dc.open_result(tmp_path / "out"),
    )
    pd.testing.assert_frame_equal(result.edges(cluster), wanted, check_exact=True)
    pd.testing.assert_frame_equal(result.edges(lone), wanted[:0])


def test_two_mode_edges_run_from_src_to_dst(tmp_path):
    graph = stored_two_mode(tmp_path / "graph", [1, 1, 2, 3], [1, 2, 2, 2])
    (pair,) = written(tmp_path / "out", graph, [{"left": ["src:1", "src:2"], "right": ["dst:1", "dst:2"]}])
    edges = dc.open_result(tmp_path / "out").edges(pair)
    assert edges.values.tolist() == [["src:1", "dst:1", 1], ["src:1", "dst:2", 1], ["src:2", "dst:2", 1]]


def test_edges_say_why_there_are_none(tmp_path, nested):
    result, (cluster, *_) = dc.open_result(tmp_path / "out"), nested[1]
    for asked, words in ((1, "which is text"), ("abc", "has no cluster 'abc'")):
        with pytest.raises(dc.InputError, match=words):
            result.edges(asked)
    shutil.rmtree(tmp_path / "graph")
    with pytest.raises(dc.InputError, match="read from its graph store"):
        result.edges(cluster)


def test_an_altered_neighbour_is_no_edge_and_leaves_no_file(tmp_path, capsys):
    graph = stored(tmp_path / "graph", [0, 1, 2], [1, 2, 3])
    (cluster,) = written(tmp_path / "out", graph, [{"members": range(4), "rank": 1}], "pagerank")
    file = tmp_path / "graph/shards/00000.both"
    content = bytearray(file.read_bytes())
    content[-8] ^= 2  # the neighbour of 3 becomes 0
    file.write_bytes(content)
    with pytest.raises(dc.InputError, match="is damaged"):
        dc.open_result(tmp_path / "out").edges(cluster)
    assert main(["export", str(tmp_path / "out"), str(tmp_path / "csv")]) == 2
    assert "is damaged" in capsys.readouterr().err and not list((tmp_path / "csv").iterdir())


@pytest.mark.parametrize("at_once", [1 << 20, 4])
def test_the_files_hold_each_finding_with_its_own_nodes_and_edges(tmp_path, nested, monkeypatch, at_once):
    monkeypatch.setattr(job, "MEMBERS_AT_ONCE", at_once)
    (matrix, ids), files = nested, exported(tmp_path)
    assert set(files) == {"findings", "members", "edges"} and "flags" not in files["members"]
    assert list(files["findings"].cluster_id.str.lstrip("'")) == ids
    members, edges = files["members"], files["edges"]
    assert members.groupby("rank").size().tolist() == [20, 7, 5] and members.Id.nunique() == 31
    vertex_of = dict(zip(members.Id, members.vertex, strict=True))
    assert list(edges.Source.map(vertex_of)) == list(edges.src) and list(edges.Target.map(vertex_of)) == list(
        edges.dst
    )
    assert not edges.duplicated(["Source", "Target"]).any() and set(edges.Type) == {"Directed"}
    for rank, own in (("1", range(20)), ("2", range(5, 12)), ("3", range(1, 5))):
        found = {
            (int(row.src), int(row.dst)): float(row.Weight)
            for row in edges[edges["rank"] == rank].itertuples()
        }
        assert found == {(a, b): matrix[a, b] for a in own for b in own if matrix[a, b]}
    assert all(
        set(rows["rank"]) == {"1", "2"} for rows in exported(tmp_path, "--top", 2, "--overwrite").values()
    )


def test_flags_leads_traits_and_names_are_handed_on(tmp_path, nested):
    _, (first, second, _) = nested
    traits = [{"cluster_id": second, "attribute": name, "members": 1, "known": 7} for name in ("=bad", "old")]
    traits.append({"cluster_id": first, "attribute": "day", "value": "2021-03-04", "members": 9, "known": 20})
    with_traits(tmp_path / "out", traits, [(second, 5, "old"), (second, 5, "=bad")])
    pq.write_table(pa.table({"vertex": [5], "name": ["@eve"]}), tmp_path / "names.parquet")
    files = exported(tmp_path, "--names", tmp_path / "names.parquet")
    rows = files["traits"][["rank", "attribute", "value"]].values.tolist()
    assert rows == [["1", "day", "'2021-03-04"], ["2", "'=bad", "'true"], ["2", "old", "'true"]]
    members = files["members"]
    assert members[members["flags"] != ""][["rank", "Label", "flags"]].values.tolist() == [
        ["2", "'@eve", "'=bad; old"]
    ]
    assert members[members.lead == "true"][["rank", "vertex"]].values.tolist() == [
        ["2", str(at)] for at in range(6, 12)
    ]


def test_only_an_unchanged_export_is_replaced_and_only_on_request(tmp_path, nested, capsys):
    def refusal(folder, *options):
        assert main(["export", str(tmp_path / "out"), str(folder), *options]) == 2
        return capsys.readouterr().err

    (folder := tmp_path / "csv").mkdir()
    for name in ("edges.csv", "traits.csv"):
        (folder / name).write_text("mine\n")
    assert "edges.csv is in the way" in refusal(folder, "--overwrite") and "--overwrite" not in refusal(
        folder
    )
    assert "is a file" in refusal(folder / "edges.csv")
    (folder / "edges.csv").unlink()
    assert len(exported(tmp_path)["edges"]) and "--overwrite" in refusal(folder)
    assert len(exported(tmp_path, "--overwrite", "--top", 1)["findings"]) == 1
    with open(folder / "members.csv", "a") as file:
        file.write("my remark")
    assert "members.csv is in the way" in refusal(folder, "--overwrite")
    assert (folder / "traits.csv").read_text() == "mine\n"


def test_the_traits_of_an_earlier_export_do_not_outlive_it(tmp_path, nested):
    plain = shutil.copytree(tmp_path / "out", tmp_path / "plain")
    with_traits(
        tmp_path / "out", [{"cluster_id": nested[1][0], "attribute": "a", "members": 1, "known": 7}], []
    )
    assert "traits" in exported(tmp_path)
    assert main(["export", str(plain), str(tmp_path / "csv"), "--overwrite"]) == 0
    assert not (tmp_path / "csv/traits.csv").exists()


def test_no_finding_gives_empty_files_and_no_table_an_error(tmp_path, capsys):
    graph = stored(tmp_path / "graph", [0], [1])
    written(tmp_path / "out", graph, [], findings=0)
    assert [(len(rows), "rank" in rows) for rows in exported(tmp_path).values()] == [(0, True)] * 3
    written(tmp_path / "parts", graph, [{"members": [0, 1]}], "escape", command="partition")
    assert main(["export", str(tmp_path / "parts"), str(tmp_path / "none")]) == 2
    assert "has no findings" in capsys.readouterr().err


def test_only_text_that_a_spreadsheet_would_change_gets_an_apostrophe():
    assert [as_cell(text) for text in MISREAD] == [f"'{text}" for text in MISREAD]
    assert [as_cell(text) for text in PLAIN] == PLAIN
    assert as_cell("\t=1\n\x1b\u202ea\\b\\") == r"\x09=1\x0a\x1b\u202ea\\b" + 2 * "\\"


def test_no_formula_starts_after_a_semicolon_and_no_escape_at_a_backslash():
    assert [as_cell(text) for text in ("x;=1+1;y", "x; @a", "x;y")] == ["x;'=1+1;y", "x;' @a", "x;y"]
    assert [as_cell(text) for text in (r"CORP\tom", r"CORP\ann")] == [r"CORP\\tom", r"CORP\ann"]


def test_random_ids_stay_distinct_and_start_no_formula():
    rng, pieces = random.Random(0), [*"0189defatx;='\\ .-\t\"", "dec", "mar", "x09", "pm"]
    texts = {"818dec5d", *("".join(rng.choices(pieces, k=rng.randint(1, 6))) for _ in range(30_000))}
    cells = {as_cell(text) for text in texts}
    assert len(cells) == len(texts)
    assert not [cell for cell in cells for part in cell.split(";") if part.lstrip(' "').startswith("=")]


@pytest.fixture
def awkward(tmp_path):
    ids = MISREAD + PLAIN
    graph = stored(tmp_path / "graph", ids[:-1], ids[1:])
    written(tmp_path / "out", graph, [{"members": ids, "rank": 1, "best_seed": "=1+1"}], "pagerank")
    return exported(tmp_path)


@pytest.mark.parametrize(
    ("last", "cells"), [(9, ["7", "9"]), (2**31, ["'7", "'2147483648"]), ("x", ["'7", "x"])]
)
def test_the_first_row_shows_gephi_the_type_of_each_column(tmp_path, last, cells):
    ids = [type(last)(7), last]
    row = {"members": ids, "rank": 1, "strength": {ids[0]: 1.0}, "best_seed": ids[0]}
    written(tmp_path / "out", stored(tmp_path / "graph", ids[:1], ids[1:]), [row], "pagerank")
    files = exported(tmp_path)
    assert list(files["members"].vertex) == files["edges"][["src", "dst"]].values[0].tolist() == cells
    assert files["members"].strength[0] == "1.0000000" and files["findings"].best_seed[0] == cells[0]


def test_awkward_ids_come_back_without_their_apostrophe(awkward):
    members, edges = awkward["members"], awkward["edges"]
    assert sorted(members.vertex.str.removeprefix("'")) == sorted(MISREAD + PLAIN)
    assert {*edges.src, *edges.dst} == set(members.vertex) and awkward["findings"].best_seed[0] == "'=1+1"


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not on the PATH")
def test_libreoffice_shows_every_id_as_it_was_written(tmp_path, awkward):
    """It is told to run formulas, and to look for numbers and dates in quoted cells too, as Excel does."""
    command = ["soffice", f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless"]
    command += ["--infilter=CSV:44,34,76,1,,1033,false,true,false,false,false,0,true"]
    command += ["--convert-to", "csv:Text - txt - csv (StarCalc):44,34,76", "--outdir", tmp_path / "shown"]
    (tmp_path / "bare.csv").write_text('vertex\n"=1+1"\n"007"\n')
    subprocess.run(
        [*command, tmp_path / "csv/members.csv", tmp_path / "bare.csv"], check=True, capture_output=True
    )

    def shown(name):
        with open(tmp_path / "shown" / name, encoding="utf-8-sig", newline="") as file:
            return [row["vertex"] for row in csv.DictReader(file)]

    assert shown("bare.csv") == ["2", "7"] and shown("members.csv") == list(awkward["members"].vertex)


def test_neither_starts_spark(tmp_path, nested):
    script = f"""
import sys
import densecut_spark as dc
from densecut_spark.cli.main import main
assert len(dc.open_result({str(tmp_path / "out")!r}).edges({nested[1][0]!r}))
assert main(["export", {str(tmp_path / "out")!r}, {str(tmp_path / "csv")!r}]) == 0
assert "pyspark" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
