"""Noticing that a store or a result has been written again since it was opened."""

import os
from typing import Any

from densecut_spark.storage.location import Location
from densecut_spark.storage.manifest import MANIFEST, read_manifest


class ManifestWatch:
    """Each look costs one `stat`, or one request if the folder is remote."""

    def __init__(self, folder: Location) -> None:
        self._folder, self._file = folder, folder / MANIFEST
        self._local = folder.is_local
        self._seen: tuple[int, ...] | None = None

    def news(self, kind: str, newest: int) -> dict[str, Any] | None:
        """The manifest, on the first look and whenever its file has been replaced. None while it is gone."""
        stamp = self._stamp()  # before the read, so that a change between the two shows next time
        if stamp is None or stamp == self._seen:
            return None
        manifest = read_manifest(self._folder, kind, newest)
        self._seen = stamp
        return manifest

    def _stamp(self) -> tuple[int, ...] | None:
        if not self._local:
            info = self._file.info()
            return (info.mtime_ns, info.size) if info.is_file else None
        try:
            status = os.stat(self._file.uri)
        except (FileNotFoundError, NotADirectoryError):
            return None
        return status.st_mtime_ns, status.st_size, status.st_ino
