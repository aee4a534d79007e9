"""Real Delta, Iceberg and Hive tables, as input and as output. `bash .ci/tables` runs them on PySpark 4.1."""

import itertools
import shutil

import pyspark
import pytest
from cluster.sample import planted_edges
from graphs import stored
from tools import jars

import densecut_spark as dc
from densecut_spark.inputs.sources.frames import open_source
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.session import get_session
from densecut_spark.steps.publish.catalog import Catalog
from densecut_spark.storage.location import Location

pytestmark = pytest.mark.skipif(not pyspark.__version__.startswith("4.1."), reason="run: bash .ci/tables")

PACKAGES = ["io.delta:delta-spark_4.1_2.13:4.4.1", "org.apache.iceberg:iceberg-spark-runtime-4.1_2.13:1.12.0"]
ROWS = [
    (u, v, day)
    for day in (1, 2, None)
    for u, v in itertools.combinations(range(5 * (day or 3), 5 * (day or 3) + 4), 2)
]
KEPT = [row for row in ROWS if row[1] not in (6, 13)]


@pytest.fixture(scope="module")
def lake(tmp_path_factory):
    return tmp_path_factory.mktemp("lake")


@pytest.fixture(scope="module")
def spark(lake):
    properties = {
        "spark.jars": ",".join(
            map(
                str,
                jars(*PACKAGES, transitive=False) + jars("io.delta:delta-storage:4.4.1", transitive=False),
            )
        ),
        "spark.driver.memory": "2g",
        "spark.driver.extraJavaOptions": f"-XX:TieredStopAtLevel=1 -Dderby.system.home={lake}",
        "spark.sql.warehouse.dir": lake / "ware house",
        "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
        "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
        "spark.databricks.delta.snapshotPartitions": 1,
        "spark.sql.catalog.ice": "org.apache.iceberg.spark.SparkCatalog",
        "spark.sql.catalog.ice.type": "hadoop",
        "spark.sql.catalog.ice.warehouse": lake / "ice",
    }
    conf = tuple(f"{key}={value}" for key, value in properties.items())
    session = get_session(SparkOptions(conf=conf), metastore=True)
    assert session.conf.get("spark.sql.catalogImplementation") == "hive"
    session.sql("CREATE NAMESPACE ice.db")
    yield session
    session.stop()


@pytest.fixture(scope="module")
def tables(spark, lake):
    """Rows are deleted both by writing a file again and by a note beside it. All stay on the disk."""
    rows = spark.createDataFrame(ROWS, "src int, dst int, day int").coalesce(1)
    rows.write.format("delta").partitionBy("day").option("path", str(lake / "delta")).saveAsTable("edges")
    rows.writeTo("ice.db.edges").partitionedBy("day").create()
    for name, setting in [
        ("edges", "'delta.enableDeletionVectors' = 'true'"),
        ("ice.db.edges", "'write.delete.mode' = 'merge-on-read'"),
    ]:
        spark.sql(f"DELETE FROM {name} WHERE dst = 6")
        spark.sql(f"ALTER TABLE {name} SET TBLPROPERTIES ({setting})")
        spark.sql(f"DELETE FROM {name} WHERE dst = 13")
    assert list(lake.glob("delta/deletion_vector*")) and list(lake.glob("ice/db/edges/data/*/*deletes*"))
    return lake


@pytest.mark.parametrize(
    ("source", "days"),
    [
        (["table:edges"], (1, 2, None)),
        (["delta"], (1, 2, None)),
        (["delta/day=1"], (1,)),
        (["delta/day=2", "delta/day=__HIVE_DEFAULT_PARTITION__"], (2, None)),
        (["table:ice.db.edges"], (1, 2, None)),
        (["ice/db/edges"], (1, 2, None)),
        (["ice/db/edges/data"], (1, 2, None)),
        (["ice/db/edges/data/day=2"], (2,)),
        (["ice/db/edges/metadata/v4.metadata.json"], (1, 2, None)),
    ],
)
def test_deleted_rows_stay_deleted(spark, tables, source, days):
    paths = [name if name.startswith("table:") else tables / name for name in source]
    rows = open_source(spark, paths).frame.select("src", "dst", "day").collect()
    assert sorted(map(tuple, rows)) == sorted(row for row in KEPT if row[2] in days)


@pytest.mark.parametrize("path", ["delta/day=1", "ice/db/edges/data/day=1"])
def test_a_store_is_built_of_the_rows_that_are_left(tables, tmp_path, path):
    graph = dc.build(tables / path, tmp_path / "store", src="src", dst="dst", weight="none")
    expected = stored(tmp_path / "expected", *zip(*(row[:2] for row in KEPT if row[2] == 1), strict=True))
    assert (graph.edges, graph.fingerprint) == (5, expected.fingerprint)


@pytest.mark.parametrize("pattern", ["delta/day=*", "delta/*/*.parquet", "ice/db/edges/data/*/*", "ice/db"])
def test_a_table_s_files_are_refused(tables, tmp_path, pattern):
    with pytest.raises(dc.InputError, match=r"deleted rows.*table:NAME"):
        dc.build(tables / pattern, tmp_path / "store")


def test_a_partition_by_a_function_of_a_column_is_refused(spark, lake):
    spark.sql("CREATE TABLE ice.db.hidden PARTITIONED BY (bucket(1, src)) AS SELECT 1 AS src, 2 AS dst")
    with pytest.raises(dc.InputError, match=r"src_bucket.*--where"):
        open_source(spark, next(lake.glob("ice/db/hidden/data/*=0")))


@pytest.fixture(scope="module")
def nights(spark, tmp_path_factory):
    """Two results with other clusters. The first is also saved, by its job."""
    folder = tmp_path_factory.mktemp("nights")
    graph = stored(folder / "store", *planted_edges(200))
    first = dc.sweep(graph, folder / "first", dc.Bipartite(size=20), to_catalog="ice.db.job")
    second = dc.sweep(graph, folder / "second", dc.Bipartite(size=20), sample=3)
    assert 0 < second.clusters.count() < first.clusters.count()
    return first, second


def rows_of(frame):
    return sorted(frame.collect(), key=repr)


def test_a_job_saves_every_table_that_its_manifest_lists(spark, nights):
    names = [name for name in nights[0].manifest["contents"] if name not in ("sweep", "report.html")]
    assert sorted(nights[0].manifest["catalog"]) == [f"ice.db.job_{name}" for name in names]
    for name in names:
        assert rows_of(spark.table(f"ice.db.job_{name}")) == rows_of(getattr(nights[0], name))


@pytest.mark.parametrize(
    ("target", "provider"), [("default.d", "delta"), ("ice.db.i", "iceberg"), ("default.h", "parquet")]
)
def test_tonight_s_table_replaces_last_night_s_in_one_step(spark, nights, tmp_path, target, provider):
    if provider == "parquet":  # an empty table chooses the format
        spark.sql(f"CREATE TABLE {target}_clusters (any int) USING parquet")
    catalog, table = Catalog(spark, target, ["clusters"]), f"{target}_clusters"
    first, second = (Location.of(night.path) / "clusters" for night in nights)
    catalog.save({"clusters": first})
    assert ("Provider", provider) in [row[:2] for row in spark.sql(f"DESCRIBE EXTENDED {table}").collect()]

    damaged = shutil.copytree(nights[1].path, tmp_path / "damaged") / "clusters"
    (part,) = damaged.glob("*.parquet")
    content = part.read_bytes()
    part.write_bytes(content[:4] + bytes(200) + content[204:])  # it fails in the middle of the write
    with pytest.raises(dc.DensecutError, match=f"Saving {table} failed"):
        catalog.save({"clusters": Location.of(damaged)})
    assert rows_of(spark.table(table)) == rows_of(nights[0].clusters)

    catalog.save({"clusters": second})
    assert rows_of(spark.table(table)) == rows_of(nights[1].clusters)
