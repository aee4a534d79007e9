"""--attributes through the jobs, against pandas."""

import gzip
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from graphs import schools, stored
from scipy.stats import hypergeom

import densecut_spark as dc
from densecut_spark.cli.main import main
from densecut_spark.steps import joined as blocks
from densecut_spark.steps.traits import tables

pytestmark = pytest.mark.usefixtures("here")

SIZE = 480


def people():
    """Three schools of four years. One year signed up on a single day, and another is rich."""
    rng, vertex = np.random.default_rng(0), np.arange(SIZE)
    signup = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 700 * 24, SIZE), "h")
    table = pd.DataFrame({"vertex": vertex, "school": np.array(["A", "=B", "007"])[vertex // 160]})
    table["year"] = 2006.0 + vertex % 160 // 40
    table.loc[rng.random(SIZE) < 0.1, "year"] = np.nan
    table["signup"] = signup.where(vertex >= 35, pd.Timestamp("2021-03-04") + pd.to_timedelta(vertex, "min"))
    table["balance"] = (rng.uniform(0, 100, SIZE) + 1000 * (vertex // 40 == 5)).round(2)
    table["noise"] = rng.integers(0, 7, SIZE)
    table["fraud"] = np.isin(vertex, [3, 5, 200])
    return table[vertex % 50 != 49]


def read(out, name):
    table = pd.read_parquet(out / name)
    return table.sort_values(
        [each for each in ("cluster_id", "attribute", "value", "vertex") if each in table], ignore_index=True
    )


@pytest.fixture(scope="module")
def swept(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("traits")
    dc.sweep(stored(folder / "store", *schools(3), shards=5), folder / "out", dc.Auto(), attributes=people())
    return folder / "out"


@pytest.fixture
def copy(swept, tmp_path):
    return Path(shutil.copytree(swept, tmp_path / "out"))


def has_value(column, value):
    if column.dtype.kind == "M":
        column = column.dt.strftime("%Y-%m-%d")
    if column.dtype.kind == "b":
        return column
    if column.dtype.kind == "O":
        return column == value
    if bounds := re.fullmatch(r"(?:(\S+) to )?under (\S+)|(\S+) or more", value):
        return (column >= float(bounds[1] or bounds[3] or "-inf")) & (column < float(bounds[2] or "inf"))
    return column == float(value)


def test_counts_shares_and_bits_equal_those_from_pandas(swept):
    table, members, traits = people().set_index("vertex"), read(swept, "members"), read(swept, "traits")
    findings = read(swept, "findings").set_index("cluster_id")
    sets = members.groupby("cluster_id")["vertex"].agg(list)
    for row in traits.itertuples():
        column, parent = table[row.attribute].dropna(), findings["parent_id"][row.cluster_id]
        own = has_value(column[column.index.isin(sets[row.cluster_id])], row.value)
        others = has_value(column[column.index.isin(sets[parent])] if parent else column, row.value)
        assert (row.members, row.known, row.share, row.overall) == (
            own.sum(),
            len(own),
            own.mean(),
            others.mean(),
        )
        bits = -hypergeom.logsf(own.sum() - 1, len(others), others.sum(), len(own)) / np.log(2)
        cost = np.log2(len(findings) * 8 / (1 if row.flag else others.mean()))  # six columns, two with ranges
        assert row.bits == pytest.approx(bits * (own.mean() > others.mean()) - cost, abs=0.002)

    is_child = findings["parent_id"].notna()[traits["cluster_id"]].to_numpy()
    found = traits.assign(child=is_child).groupby(["attribute", "child"])["value"].agg(sorted).to_dict()
    assert found["school", False] == ["007", "=B", "A"] and ("school", True) not in found
    assert (
        found["year", True] == sorted(["2006", "2007", "2008", "2009"] * 3) and ("year", False) not in found
    )
    assert found["signup", True] == ["2021-03-04"], "the range that holds that day says nothing more"
    assert found["balance", True][0].endswith(" or more") and "noise" not in set(traits["attribute"])


def test_every_finding_with_a_flagged_member_has_a_row(swept):
    members, traits = read(swept, "members"), read(swept, "traits")
    wanted = members[members["vertex"].isin([3, 5, 200])]
    assert (
        read(swept, "flagged")[["cluster_id", "vertex"]].values.tolist()
        == wanted[["cluster_id", "vertex"]].values.tolist()
    )
    flags = traits[traits["flag"]].set_index("cluster_id")
    assert (
        flags["members"].to_dict() == wanted.groupby("cluster_id").size().to_dict()
        and flags["bits"].min() < 0
    )
    result = dc.open_result(swept)
    assert (result.traits.count(), result.flagged.count()) == (len(traits), len(wanted))
    assert "The strongest traits" in repr(result) and result.manifest["attributes"]["flags"] == ["fraud"]


def as_csv(folder, table):
    table.to_csv(folder / "a.csv", na_rep="NA")  # with its row numbers
    return folder / "a.csv"


def as_european_csv(folder, table):
    text = table.rename(columns={"vertex": "Account ID"}).to_csv(sep=";", decimal=",", index=False)
    (folder / "a.csv.gz").write_bytes(gzip.compress(text.replace("\n", "\r\n").encode("utf-8-sig")))
    return folder / "a.csv.gz"


def as_partitioned_parquet(folder, table):
    table.to_parquet(folder / "a", partition_cols=["school"])  # with times in nanoseconds
    return folder / "a"


def as_frame_with_repeats(folder, table):
    from densecut_spark.runtime.session import get_session

    rows = pd.concat([table, table[:50].assign(year=np.nan)]).sample(frac=1, random_state=0)
    return get_session().createDataFrame(rows).repartition(3)


@pytest.mark.parametrize("form", [as_csv, as_european_csv, as_partitioned_parquet, as_frame_with_repeats])
def test_any_form_and_any_cut_of_the_work_give_the_same_tables(swept, copy, form, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_VERTICES", 150)
    monkeypatch.setattr(tables, "TASK_BYTES", 3000)
    monkeypatch.setattr("densecut_spark.inputs.vertices.attribute_files.PIECE_BYTES", 20_000)
    before = {file: file.stat().st_mtime_ns for file in copy.glob("[fm][ie]*/*")}
    result = dc.aggregate(copy, attributes=form(copy.parent, people()))
    for name in ("traits", "flagged"):
        pd.testing.assert_frame_equal(read(copy, name), read(swept, name))
    assert before and before == {file: file.stat().st_mtime_ns for file in before}, "it was not merged again"
    assert result.manifest["tables"]["members"] and "report.html" in result.manifest["contents"]


def test_digits_are_no_amounts_in_a_column_of_text_or_of_keys(copy):
    vertex = np.arange(SIZE)
    table = pd.DataFrame({"vertex": vertex, "amount": vertex, "room_id": vertex, "zip": vertex.astype(str)})
    dc.aggregate(copy, attributes=table)
    assert set(read(copy, "traits")["attribute"]) == {"amount"}


def test_lists_are_flags_and_strangers_get_a_warning(copy, capsys):
    (copy.parent / "known.txt").write_text("vertex\n3\n5\n5\n9999\nann\n")
    assert main(["aggregate", str(copy), "--attributes", f"{copy.parent}/known.txt", "--json"]) == 0
    (warning,) = json.loads(capsys.readouterr().out)["warnings"]
    assert warning.startswith("2 id(s)") and "'9999'" in warning
    top = read(copy, "traits").sort_values("known").iloc[-1]
    assert (top.attribute, top.value, top.members, top.known, top.overall) == (
        "flagged",
        "true",
        2,
        160,
        2 / SIZE,
    )

    merged = dc.aggregate(copy, min_evidence=10.0)
    assert merged.manifest["attributes"]["traits"] == 2, "a new merge reads them again"
    two = dc.aggregate(copy, attributes=[{3}, [5, 200]]).manifest
    assert two["attributes"]["flags"] == ["flagged", "flagged_2"] and not two["warnings"]
    with pytest.raises(dc.InputError, match=r"in memory.*--attributes none"):
        dc.aggregate(copy)
    assert (
        "attributes" not in dc.aggregate(copy, attributes="none").manifest and not (copy / "traits").exists()
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("vertex,a\nann,1\nbob,2\n", "No id in the column 'vertex' .* 'ann', .* '0'"),
        ("vertex,a\n1,x\n2,y\n1,z\n", "vertex '1' has two values of 'a': 'x' and 'z'"),
        ("colour,a\n1,x\n2,y\n", "need a column of ids. Its columns are 'colour', 'a'.*--vertex-column"),
        ("vertex,a,a\n1,x,y\n", "Two attributes are named 'a'"),
        ("vertex,a\n1,x\n2,y\n3,z,w\n4,x\n", "cannot be read.*'3,z,w'"),
        ("vertex,a\n", "no attributes in"),
    ],
)
def test_bad_attributes_are_refused_and_nothing_is_lost(swept, copy, text, message):
    (copy.parent / "a.csv").write_text(text)
    with pytest.raises(dc.InputError, match=message):
        dc.aggregate(copy, attributes=copy.parent / "a.csv")
    assert dc.open_result(copy).manifest == dc.open_result(swept).manifest and len(read(copy, "traits"))


def test_a_two_mode_store_takes_bare_ids_and_compares_within_a_side(spark, tmp_path):
    rng, (buyers, shops) = np.random.default_rng(0), np.divmod(np.arange(144), 12)
    edges = pd.DataFrame(
        {
            "buyer": np.append(buyers, rng.integers(12, 300, 900)),
            "shop": np.append(shops, rng.integers(12, 100, 900)),
        }
    )
    graph = dc.build(
        edges.map("A{}".format), tmp_path / "store", src="buyer", dst="shop", two_mode=True, fold_ids=True
    )
    out, table = (
        tmp_path / "out",
        pd.DataFrame({"vertex": [f"A{at}" for at in range(300)], "new": np.arange(300) < 6}),
    )
    with pytest.raises(dc.InputError, match=r"on both sides.*'src:a0'"):
        dc.communities(graph, out, attributes=table)
    dc.communities(graph, out, attributes=[table.rename(columns={"vertex": "buyer"}), {"dst:A1"}])
    rows = read(out, "traits")[["attribute", "side", "members", "known", "overall"]].values.tolist()
    assert rows == [
        ["flagged", "dst", 1, 12, 1 / edges["shop"].nunique()],
        ["new", "src", 6, 12, 6 / edges["buyer"].nunique()],
    ]


@pytest.mark.parametrize(
    "fixture",
    sorted(Path(__file__).parents[1].glob("fixtures/*/findings")),
    ids=lambda path: path.parent.name,
)
def test_released_results_take_attributes(spark, fixture, tmp_path):
    shutil.copytree(fixture.parent.parent, tmp_path / "fixtures")
    out, members = tmp_path / "fixtures" / fixture.parent.name, read(fixture.parent, "members")
    dc.aggregate(out, attributes=members[["vertex"]])
    assert set(read(out, "traits")["cluster_id"]) == set(read(out, "findings")["cluster_id"])


def test_saved_traits_open(spark):
    result = dc.open_result(Path(__file__).parents[1] / "fixtures/traits-v2")
    assert sorted((row.value, row.members) for row in result.traits.collect()) == [("Hull", 10), ("true", 2)]
    assert sorted(row.vertex for row in result.flagged.collect()) == [1, 2] and "town (text)" in repr(result)
