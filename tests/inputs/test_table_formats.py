"""Telling a table's folders by their layout. tests/platforms reads real tables."""

from urllib.parse import unquote

import pytest

from densecut_spark.errors import InputError
from densecut_spark.inputs.sources.frames import open_source
from densecut_spark.inputs.sources.paths import list_files, signature
from densecut_spark.inputs.sources.table_formats import stored_table
from densecut_spark.storage.location import Location

UUID = "0b6e1c5e-5f0a-4f5b-9d53-1f2a3b4c5d6e"
COMMIT = f"00002-{UUID}.metadata.json"
LAKE = [
    "delta/_delta_log/00000000000000000000.json",
    "delta/day=1/kind=a%3Ab/part-0.parquet",
    "delta/day=__HIVE_DEFAULT_PARTITION__/kind=c/part-0.parquet",
    "delta/Xq/part-0.parquet",
    "delta/notes.csv",
    "ice/metadata/v1.metadata.json",
    "ice/data/kind=a+b/0.parquet",
    "ice/data/kind=null/0.parquet",
    f"glue/metadata/{COMMIT}",
    "glue/data/0.parquet",
    "hudi/.hoodie/hoodie.properties",
    "hudi/2025/01/0.parquet",
    "paimon/snapshot/snapshot-1",
    "paimon/bucket-0/data-0.orc",
    "hive/base_0000003/bucket_00000",
    "hive/delete_delta_0000004_0000004_0000/bucket_00000",
    "plain/metadata/about.json",
    "plain/snapshot",
    "plain/data/0.parquet",
]


@pytest.fixture
def lake(tmp_path):
    for name in LAKE:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("x")
    (tmp_path / "latest").symlink_to("delta/day=1")
    return tmp_path


@pytest.mark.parametrize(
    ("paths", "root", "partitions"),
    [
        (["delta"], "delta", [{}]),
        (["latest"], "delta", [{"day": "1"}]),
        (
            ["delta/day=1/kind=a%3Ab", "delta/day=__HIVE_DEFAULT_PARTITION__"],
            "delta",
            [{"day": "1", "kind": "a:b"}, {"day": None}],
        ),
        (["ice"], "ice", [{}]),
        (["ice/data"], "ice", [{}]),
        (["ice/data/kind=a+b"], "ice", [{"kind": "a b"}]),
        ([f"glue/metadata/{COMMIT}"], f"glue/metadata/{COMMIT}", [{}]),
    ],
)
def test_a_table_and_its_partitions_are_told_by_their_paths(lake, paths, root, partitions):
    paths = [lake / path for path in paths]
    table = stored_table(paths)
    assert (table.location.uri, table.partitions) == (str(lake / root), partitions)
    assert signature(paths) is None


@pytest.mark.parametrize(
    ("paths", "kind"),
    [
        (["delta/day=*"], "Delta"),
        (["delta/**/*.parquet"], "Delta"),
        (["d*/Xq/*"], "Delta"),
        (["delta/Xq"], "Delta"),
        (["delta/Xq/part-0.parquet"], "Delta"),
        (["latest/*/*"], "Delta"),
        (["plain/data", "delta"], "Delta"),
        (["delta", "plain/data"], "Delta"),
        (["ice/data/*/*.parquet"], "Iceberg"),
        (["ice/data/kind=null"], "Iceberg"),
        (["glue"], "Iceberg"),
        (["glue/data"], "Iceberg"),
        (["hudi"], "Hudi"),
        (["hudi/2025/01"], "Hudi"),
        (["paimon/bucket-0"], "Paimon"),
        (["hive"], "Hive"),
        (["."], r"\w+"),
    ],
)
def test_no_other_way_into_a_table_gives_its_files(lake, paths, kind):
    with pytest.raises(InputError, match=f"{kind} table.*deleted rows.*table:NAME"):
        signature([lake / path for path in paths])


@pytest.mark.parametrize("path", ["plain/data", "plain/*/*.parquet", "delta/notes.csv"])
def test_what_only_looks_like_a_table_or_lies_beside_one_is_read(lake, path):
    assert stored_table([lake / path]) is None
    assert len(list_files([lake / path])) == 1


@pytest.mark.parametrize(("path", "package"), [("delta/day=1", "delta-spark"), ("ice", "iceberg-spark")])
def test_a_spark_without_the_format_says_what_it_needs(spark, lake, path, package):
    with pytest.raises(InputError, match=f"deleted rows.*{package}"):
        open_source(spark, lake / path)


def test_on_s3_a_table_is_found_above_the_input_and_a_denied_folder_there_is_passed_over(s3, bucket):
    for name in (name for name in LAKE if name.startswith(("delta", "plain"))):
        Location.of(f"{bucket}/team/{name}").write(b"x")
    s3.fault = lambda request: None if "team" in request.path else "403"
    assert stored_table([f"{bucket}/team/delta/day=1"]).partitions == [{"day": "1"}]
    with pytest.raises(InputError, match="Delta table"):
        list_files([f"{bucket}/team/delta/day=1/*/*.parquet"])
    assert len(list_files([f"{bucket}/team/plain/data"])) == 1


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        (f"00000-7-{UUID}-0-00001.parquet", "Iceberg"),
        (f"{UUID}-0_1-23-45_20250131120000123.parquet", "Hudi"),
        (f"data-{UUID}-0.orc", "Paimon"),
    ],
)
def test_a_tables_files_outside_it_are_refused_until_they_are_marked_as_plain(tmp_path, name, kind):
    Location.of(tmp_path / "day=1" / name).write(b"x")
    with pytest.raises(InputError, match=f"format {kind}.*deleted rows.*_SUCCESS"):
        list_files([tmp_path])
    (tmp_path / "_SUCCESS").touch()
    assert len(list_files([tmp_path])) == 1


@pytest.mark.parametrize("log", ["_delta_log/0.json", "_spark_metadata/0"])
def test_a_partition_whose_credentials_cannot_see_the_log_is_refused(s3, bucket, log):
    part = f"part-00000-{UUID}.c000.snappy.parquet"
    for name in (f"table/{log}", f"table/day=1/{part}", f"plain/{part}"):
        Location.of(f"{bucket}/{name}").write(b"x")
    s3.fault = lambda request: (
        None if "table/day" in unquote(request.path) or "plain" in request.path else "403"
    )
    with pytest.raises(InputError, match=f"in {bucket}/table, which these credentials cannot see"):
        list_files([f"{bucket}/table/day=1"])
    assert len(list_files([f"{bucket}/plain"])) == 1
