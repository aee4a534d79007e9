"""pyarrow's clients write with a bucket's default encryption, whatever Hadoop's are set to use."""

from collections.abc import Iterator

from densecut_spark.errors import InputError
from densecut_spark.storage.hadoop import Hadoop
from densecut_spark.storage.location import Location

_S3A = ("encryption.algorithm", "server-side-encryption-algorithm")
_EMR = ("fs.s3.enableServerSideEncryption", "fs.s3.cse.enabled")
_ALWAYS_ON_AWS = "AES256"
"""Amazon encrypts every new object at least so."""


def refuse_ignored_encryption(target: Location) -> None:
    if not target.is_local and (key := next(_keys_in_force(Hadoop(), target), None)):
        raise InputError(
            f"{key} asks for an encryption that densecut's workers cannot apply, so {target} is not written. "
            "Write to a bucket that has that encryption as its default, and clear the setting for this job "
            f"with --conf spark.hadoop.{key}= (nothing after the sign)."
        )


def _keys_in_force(hadoop: Hadoop, target: Location) -> Iterator[str]:
    scheme, _, rest = target.uri.partition("://")
    bucket = rest.partition("/")[0]
    if scheme in ("s3", "s3a"):
        is_on_aws = dict(target.access).get("endpoint_override", ".amazonaws.com").endswith(".amazonaws.com")
        keys = (f"fs.s3a.{scope}{name}" for scope in (f"bucket.{bucket}.", "") for name in _S3A)
        key = next(filter(hadoop.secret, keys), None)
        if key and not (is_on_aws and hadoop.secret(key) == _ALWAYS_ON_AWS):
            yield key
        yield from (key for key in _EMR if (hadoop.get(key) or "").lower() == "true")
    elif scheme == "gs":
        yield from filter(hadoop.secret, ["fs.gs.encryption.key"])
    elif scheme in ("abfs", "abfss"):
        names = ("encoded.client-provided-key", "context.provider.type")
        scopes = (f".{bucket.partition('@')[2]}", "")
        keys = (f"fs.azure.encryption.{name}{scope}" for name in names for scope in scopes)
        yield from filter(hadoop.secret, keys)
