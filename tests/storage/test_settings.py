"""What is taken from Spark's and Hadoop's settings before a session starts."""

import pytest

from densecut_spark.cli.main import main
from densecut_spark.errors import InputError
from densecut_spark.storage.encryption import refuse_ignored_encryption
from densecut_spark.storage.hadoop import announcing, preset_properties
from densecut_spark.storage.location import Location

PROPERTIES = r"""# spark.commented 1
spark.padded QUJDRA==
    spark.indented   a b
spark.colon: x=y
spark.equals = José
spark.continued one,\
    two
spark.escaped=C\:\\tmp\u0021
spark.empty
other 1
"""


@pytest.fixture
def defaults(tmp_path, monkeypatch):
    for name in ("MASTER", "PYSPARK_SUBMIT_ARGS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("SPARK_CONF_DIR", str(tmp_path))
    (tmp_path / "spark-defaults.conf").write_text(PROPERTIES, encoding="utf-8")
    return tmp_path / "spark-defaults.conf"


def test_spark_defaults_are_read_as_spark_reads_them(spark, defaults):
    own = spark._jvm.org.apache.spark.util.Utils.getPropertiesFromFile(str(defaults))
    ours = preset_properties()
    assert ours["spark.padded"] == "QUJDRA==" and len(ours) == own.size() - 1
    assert ours == {key: own.apply(key) for key in ours}


@pytest.mark.parametrize("flag", ["", "--load-spark-defaults"])
def test_submit_arguments_are_split_as_a_shell_splits_them(defaults, monkeypatch, flag):
    (file := defaults.with_name("my own.conf")).write_text("spark.own 1\nspark.colon 2\n")
    arguments = f"--conf 'spark.own=a b==' --properties-file '{file}' {flag} pyspark-shell"
    monkeypatch.setenv("PYSPARK_SUBMIT_ARGS", arguments)
    read = preset_properties()
    assert (read["spark.own"], read["spark.colon"], "spark.padded" in read) == ("a b==", "2", bool(flag))


@pytest.mark.parametrize(
    ("place", "setting", "is_refused"),
    [
        ("s3a://b/out", "fs.s3a.encryption.algorithm=SSE-KMS", True),
        ("s3://b/out", "fs.s3a.server-side-encryption-algorithm=SSE-C", True),
        ("s3a://b/out", "fs.s3a.bucket.b.encryption.algorithm=CSE-KMS", True),
        ("s3a://b/out", "fs.s3a.bucket.other.encryption.algorithm=SSE-KMS", False),
        ("s3a://b/out", "fs.s3a.encryption.algorithm=", False),
        ("s3a://b/out", "fs.s3a.encryption.algorithm=AES256", False),
        ("s3://b/out", "fs.s3.enableServerSideEncryption=true", True),
        ("s3://b/out", "fs.s3.cse.enabled=false", False),
        ("gs://b/out", "fs.gs.encryption.key=secret", True),
        ("abfss://c@a.dfs/out", "fs.azure.encryption.encoded.client-provided-key.a.dfs=secret", True),
        ("/out", "fs.s3a.encryption.algorithm=SSE-KMS", False),
    ],
)
def test_an_encryption_that_workers_would_ignore_is_refused(place, setting, is_refused):
    """Only settings are looked at: no client is made."""
    with announcing([f"spark.hadoop.{setting}"]):
        if is_refused:
            with pytest.raises(InputError, match=setting.partition("=")[0]) as refusal:
                refuse_ignored_encryption(Location(place))
            assert "secret" not in str(refusal.value)
        else:
            refuse_ignored_encryption(Location(place))


@pytest.mark.parametrize("algorithm", ["SSE-KMS", "AES256"])
def test_a_refused_job_has_written_nothing(spark, s3, bucket, tmp_path, capsys, algorithm):
    """Away from AWS, even AES256 need not be the default."""
    (tmp_path / "edges.csv").write_text("src,dst\n1,2\n")
    setting = f"spark.hadoop.fs.s3a.encryption.algorithm={algorithm}"
    assert main(["run", str(tmp_path / "edges.csv"), f"{bucket}/out", "--conf", setting]) == 2
    assert "fs.s3a.encryption.algorithm asks for" in capsys.readouterr().err
    assert not Location.of(bucket).sizes()
