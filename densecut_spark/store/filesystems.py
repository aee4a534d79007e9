"""From a URI to a pyarrow file system and to the form that Spark reads."""

import functools
import os
from urllib.parse import urlsplit

import pyarrow.fs as pafs

Access = tuple[tuple[str, str], ...]
"""Credentials and endpoint settings, in a form that hashes and pickles."""


def normalise(path: str) -> str:
    """An absolute local path, or a URI with no closing slash."""
    if path.startswith("file:"):
        path = "/" + path.removeprefix("file:").lstrip("/")
    return path.rstrip("/") if "://" in path else os.path.abspath(os.path.expanduser(path))


def access_for(uri: str) -> Access:
    return ()


def for_spark(uri: str) -> str:
    return uri if "://" in uri else "file://" + uri


def is_object_store(uri: str) -> bool:
    return "://" in uri and urlsplit(uri).scheme in ("s3", "s3a", "gs")


def path_of(uri: str) -> str:
    return uri.split("://", 1)[-1]


def connect(uri: str, access: Access) -> pafs.FileSystem:
    if "://" not in uri:
        return pafs.LocalFileSystem()
    parts = urlsplit(uri)
    return _remote(f"{parts.scheme}://{parts.netloc}", access)


@functools.cache
def _remote(root: str, access: Access) -> pafs.FileSystem:
    return pafs.FileSystem.from_uri(root)[0]
