"""--to-catalog with plain tables. tests/platforms has Hive's catalog, Delta and Iceberg."""

import pytest
from cluster.sample import planted_edges
from graphs import stored

import densecut_spark as dc
from densecut_spark.steps.publish.catalog import Catalog
from densecut_spark.storage.location import Location

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture
def database(spark, tmp_path):
    spark.sql(f"CREATE DATABASE night LOCATION '{tmp_path}/the db'")
    yield tmp_path / "the db"
    spark.sql("DROP DATABASE night CASCADE")


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("store"), *planted_edges(100))


def rows_of(frame):
    return sorted(frame.collect(), key=repr)


def test_a_job_saves_its_tables_and_a_failed_save_is_tried_again(
    spark, database, graph, tmp_path, monkeypatch
):
    def sweep():
        return dc.sweep(graph, tmp_path / "out", dc.Bipartite(size=20), to_catalog="night.a")

    with (
        monkeypatch.context() as patch,
        pytest.raises(dc.DensecutError, match=r"night.a_\w+ failed: division"),
    ):
        patch.setattr(Catalog, "_replace", lambda *arguments: 1 / 0)
        sweep()
    result = sweep()
    assert result.manifest["resumed_chunks"]
    names = sorted(result.manifest["tables"])
    assert [table.name for table in spark.catalog.listTables("night") if table.namespace] == [
        f"a_{name}" for name in names
    ]
    for name in names:
        assert rows_of(spark.table(f"night.a_{name}")) == rows_of(getattr(result, name))


def test_tables_are_replaced_and_never_dropped_until_a_result_lacks_them(
    spark, database, tmp_path, monkeypatch
):
    def save(**tables):
        for name, frame in tables.items():
            frame.write.parquet(str(tmp_path / name), mode="overwrite")
        catalog.save({name: Location.of(tmp_path / name) for name in tables})

    catalog, statements, sql = Catalog(spark, "night.a", ["runs", "changes"]), [], spark.sql
    save(runs=spark.range(1), changes=spark.range(1))
    assert spark.table("night.a_runs").cache().count() == 1
    monkeypatch.setattr(spark, "sql", lambda text: statements.append(text) or sql(text))
    for rows in (2, 3):
        save(runs=spark.range(rows))
        assert spark.table("night.a_runs").count() == rows
    assert [text for text in statements if "DROP" in text] == ["DROP TABLE `night`.`a_changes`"]
    assert len(list(database.glob("a_runs.versions/*"))) == 2

    save(runs=spark.sql("SELECT 'x' AS id"))
    assert spark.table("night.a_runs").collect() == [("x",)]


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("night", "takes DB.PREFIX"),
        ("absent.a", "has no database"),
        ("night.own", "own_members is in the way"),
    ],
)
def test_what_the_catalog_would_refuse_is_refused_before_the_work(
    spark, database, graph, tmp_path, target, message
):
    spark.range(1).write.saveAsTable("night.own_members")
    with pytest.raises(dc.InputError, match=message):
        dc.sweep(graph, tmp_path / "out", to_catalog=target)
    assert not (tmp_path / "out").exists()
    assert spark.table("night.own_members").count() == 1
