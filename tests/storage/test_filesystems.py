"""How URIs and settings are mapped. Nothing here connects to anything."""

import pickle
from pathlib import Path

import pytest
from cluster.s3 import KEY, SECRET

from densecut_spark.cli.main import main
from densecut_spark.errors import InputError
from densecut_spark.storage import filesystems
from densecut_spark.storage.hadoop import Hadoop, announcing
from densecut_spark.storage.location import Location

AZURE = "abfss://box@acme.dfs.core.windows.net"


def access(uri, **settings):
    with announcing(f"spark.hadoop.{key}={value}" for key, value in settings.items()):
        return dict(Location.of(uri).access)


@pytest.mark.parametrize(
    ("given", "uri", "path", "copies"),
    [
        ("s3://b/x/", "s3://b/x", "b/x", True),
        ("S3A://b//x/./y #?", "s3a://b/x/y #?", "b/x/y #?", True),
        ("s3a://b", "s3a://b", "b", True),
        ("gs://b/x", "gs://b/x", "b/x", True),
        (f"{AZURE}/x", f"{AZURE}/x", "box/x", False),
        ("hdfs://name:8020/x/a@b", "hdfs://name:8020/x/a@b", "/x/a@b", False),
        ("hdfs:/x", "hdfs:///x", "/x", False),
        ("viewfs://all/x", "viewfs://all/x", "/x", False),
        ("viewfs:/x", "viewfs:///x", "/x", False),
        ("file:///x/y/", "/x/y", "/x/y", False),
    ],
)
def test_uris_map_to_paths(s3, given, uri, path, copies):
    location = Location.of(given)
    assert (location.uri, location.path, filesystems.is_object_store(uri)) == (uri, path, copies)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("s3a://key:hush/hush@b/x", "holds credentials"),
        (f"{AZURE}/x?sv=1&sig=hush", "holds credentials"),
        ("s3://b/x?secret_key=hush", "holds credentials"),
        ("ftp://host/x", "not a file system"),
        ("dbfs:/mnt/out", "dbfs: is not a file system"),
        (Path("wasbs://box/x"), "wasbs: is not a file system"),
        ("table:db.out", "table: is not a file system"),
        ("jdbc:postgresql://host/db?password=hush", "jdbc: is not a file system"),
        ("s3:bucket/x", "s3: is not a file system"),
        ("s3:///x", "names no bucket"),
        (Path("s3://b/x"), "two slashes"),
        ("abfss://acme.dfs.core.windows.net/x", "CONTAINER@ACCOUNT"),
    ],
)
def test_bad_uris_are_refused_without_showing_a_secret(given, words):
    with pytest.raises(InputError, match=words) as caught:
        Location.of(given)
    assert "hush" not in str(caught.value)


def test_local_names_may_hold_a_colon(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "there:already").touch()
    for name in ("./table:x", "out/10:30", "night-2025-01-31T10:30", "there:already"):
        assert Location.of(name) == Location.of(tmp_path / name)


@pytest.mark.parametrize(
    ("endpoint", "region"),
    [
        ("s3.eu-west-1.amazonaws.com", "eu-west-1"),
        ("https://s3-ap-southeast-2.amazonaws.com/", "ap-southeast-2"),
        ("s3-fips.dualstack.us-gov-west-1.amazonaws.com", "us-gov-west-1"),
        ("s3.cn-north-1.amazonaws.com.cn", "cn-north-1"),
        ("https://bucket.vpce-1a2b.s3.us-west-2.vpce.amazonaws.com", "us-west-2"),
        ("minio.eu-west-1.example", "us-east-1"),
    ],
)
def test_a_regional_endpoint_names_the_region_unless_that_is_set(s3, endpoint, region):
    assert access("s3://b", **{"fs.s3a.endpoint": endpoint})["region"] == region
    assert access("s3://b", **{"fs.s3a.endpoint": endpoint, "fs.s3a.endpoint.region": "r"})["region"] == "r"


def test_two_spellings_are_one_place(s3, tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    assert Location.of(tmp_path / "link/graph") == Location.of(tmp_path / "real") / "graph"
    assert Location.of("s3://b/x") == Location.of("s3a://b/x") != Location.of("gs://b/x")


def test_credentials_travel_with_a_location_and_are_never_shown(s3):
    location = pickle.loads(pickle.dumps(Location.of("s3://b") / "x"))
    assert (
        dict(location.access).items() >= {"access_key": KEY, "secret_key": SECRET, "scheme": "http"}.items()
    )
    assert SECRET not in f"{location} {location!r}"


def test_a_buckets_setting_beats_the_general_one_which_beats_the_environment(s3, monkeypatch):
    monkeypatch.setenv("AWS_SESSION_TOKEN", "of other keys")
    settings = {"fs.s3a.access.key": "a", "fs.s3a.secret.key": "s", "fs.s3a.endpoint": "127.0.0.1:1"}
    settings |= {"fs.s3a.bucket.own.access.key": "b", "fs.s3a.bucket.own.connection.ssl.enabled": "false"}
    common = {"region": "us-east-1", "endpoint_override": "127.0.0.1:1", "force_virtual_addressing": False}
    assert access("s3://any", **settings) == common | {
        "access_key": "a",
        "secret_key": "s",
        "scheme": "https",
    }
    assert access("s3://own", **settings) == common | {"access_key": "b", "secret_key": "s", "scheme": "http"}
    with pytest.raises(InputError, match="half of its credentials"):
        access("s3://any", **{"fs.s3a.access.key": "a"})


def test_anonymous_and_assumed_role_providers_take_no_keys(s3):
    provider = "fs.s3a.aws.credentials.provider"
    anonymous = access("s3://b", **{provider: "org.apache.hadoop.fs.s3a.AnonymousAWSCredentialsProvider"})
    assumed = access("s3://b", **{provider: "AssumedRoleCredentialProvider", "fs.s3a.assumed.role.arn": "r"})
    assert (anonymous["anonymous"], assumed["role_arn"]) == (True, "r")
    assert "access_key" not in anonymous | assumed


def test_hdfs_gcs_and_azure_settings():
    assert access("hdfs://name:9000/x") == {"host": "hdfs://name", "port": 9000}
    assert access("hdfs://service/x") == {"host": "hdfs://service", "port": 0}
    assert access("hdfs:///x") == {"host": "default", "port": 0}
    assert access("gs://b/x", **{"fs.gs.project.id": "p"}) == {"project_id": "p"}
    keyed = access(AZURE, **{"fs.azure.account.key.acme.dfs.core.windows.net": "k"})
    assert (keyed["account_name"], keyed["account_key"]) == ("acme", "k")
    assert access(AZURE, **{"fs.azure.sas.fixed.token": "sig=1"})["sas_token"] == "?sig=1"
    login = {"id": "i", "secret": "s", "endpoint": "https://login.example/tenant/oauth2/token"}
    client = access(AZURE, **{f"fs.azure.account.oauth2.client.{key}": value for key, value in login.items()})
    assert (client["client_id"], client["client_secret"], client["tenant_id"]) == ("i", "s", "tenant")


def test_under_spark_submit_a_bare_path_is_on_the_default_file_system(monkeypatch):
    monkeypatch.setattr(filesystems, "submitted", lambda: True)
    monkeypatch.setattr(Hadoop, "user", lambda self: "ada")
    with announcing(["spark.hadoop.fs.defaultFS=hdfs://name:8020"]):
        assert Location.of("/x").uri == "hdfs://name:8020/x"
        assert Location.of("x").uri == "hdfs://name:8020/user/ada/x"
        assert {
            Location.of("file:/x").uri,
            Location.of(Path("/x")).uri,
            Location.of("/x", local=True).uri,
        } == {"/x"}
    assert Location.of("/x").uri == "/x"
    with announcing(["spark.hadoop.fs.defaultFS=viewfs://all/"]):
        assert Location.of("x").uri == "viewfs://all/user/ada/x"
    with announcing(["spark.hadoop.fs.defaultFS=dbfs:/"]), pytest.raises(InputError, match="file:/ if it is"):
        Location.of("/x")


def test_a_running_session_lends_its_settings(spark, s3):
    spark.conf.set("fs.s3a.bucket.lent.secret.key", "of the session")
    spark.conf.set("fs.s3a.bucket.lent.access.key", "a")
    assert dict(Location.of("s3://lent/x").access)["secret_key"] == "of the session"


def test_a_build_on_s3_without_the_connector_says_which_package(spark, bucket, tmp_path, capsys):
    (tmp_path / "edges.csv").write_text("1,2\n2,3\n")
    assert main(["build", str(tmp_path / "edges.csv"), f"{bucket}/store"]) == 2
    assert "--packages org.apache.hadoop:hadoop-aws:3." in capsys.readouterr().err
    assert not Location.of(bucket).sizes()
