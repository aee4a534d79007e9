"""A file or folder that Spark and pyarrow both reach."""

import contextlib
import dataclasses
import json
import os
import posixpath
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pyarrow as pa
import pyarrow.fs as pafs

from densecut_spark.errors import DamagedError
from densecut_spark.store import filesystems

PathLike = str | os.PathLike[str]


@dataclasses.dataclass(frozen=True)
class Location:
    """An absolute local path or a URI. It pickles with the settings that reach it, and prints without."""

    uri: str
    access: filesystems.Access = dataclasses.field(default=(), repr=False, compare=False)

    @classmethod
    def of(cls, path: "PathLike | Location") -> "Location":
        if isinstance(path, Location):
            return path
        uri = filesystems.normalise(os.fspath(path))
        return cls(uri, filesystems.access_for(uri))

    def __str__(self) -> str:
        return self.uri

    def __truediv__(self, name: str) -> "Location":
        return Location(f"{self.uri.rstrip('/')}/{name}", self.access)

    @property
    def name(self) -> str:
        return posixpath.basename(self.uri)

    @property
    def is_local(self) -> bool:
        return "://" not in self.uri

    @property
    def for_spark(self) -> str:
        return filesystems.for_spark(self.uri)

    @property
    def fs(self) -> pafs.FileSystem:
        return filesystems.connect(self.uri, self.access)

    @property
    def path(self) -> str:
        """The path within `fs`."""
        return filesystems.path_of(self.uri)

    def info(self) -> pafs.FileInfo:
        return self.fs.get_file_info(self.path)

    def exists(self) -> bool:
        return bool(self.info().type != pafs.FileType.NotFound)

    def names(self) -> list[str]:
        """What the folder holds; nothing if it is absent."""
        listing = self.fs.get_file_info(pafs.FileSelector(self.path, allow_not_found=True))
        return sorted(entry.base_name for entry in listing)

    def read(self) -> pa.Buffer:
        with self.fs.open_input_file(self.path) as file:
            return file.read_buffer()

    def read_json(self) -> Any:
        try:
            return json.loads(self.read().to_pybytes())
        except ValueError as error:
            raise DamagedError.at(self, f"it is not JSON ({error})") from None

    @contextlib.contextmanager
    def writing(self) -> Iterator[pa.NativeFile]:
        """A stream whose bytes appear whole or not at all, so that a task may run twice or be killed."""
        if filesystems.is_object_store(self.uri):
            # Closing a stream commits it, even after an error, so nothing is sent until all is there.
            held = pa.BufferOutputStream()
            yield held
            with self.fs.open_output_stream(self.path, compression=None) as stream:
                stream.write(held.getvalue())
            return
        folder = posixpath.dirname(self.path)
        partial = f"{folder}/.{self.name}.{uuid.uuid4().hex}.partial"
        self.fs.create_dir(folder)
        try:
            with self.fs.open_output_stream(partial, compression=None) as stream:
                yield stream
            self.fs.move(partial, self.path)
        except BaseException:
            with contextlib.suppress(OSError):
                self.fs.delete_file(partial)
            raise

    def write(self, *pieces: Any) -> None:
        with self.writing() as stream:
            for piece in pieces:
                stream.write(piece)

    def write_json(self, value: Any, indent: int | None = 2) -> None:
        self.write(json.dumps(value, indent=indent, allow_nan=False).encode() + b"\n")

    def delete(self) -> None:
        """Remove the file, or the folder with all in it, if it is there."""
        with contextlib.suppress(FileNotFoundError):
            kind = self.info().type
            if kind == pafs.FileType.Directory:
                self.fs.delete_dir(self.path)
            elif kind == pafs.FileType.File:
                self.fs.delete_file(self.path)

    def move_to(self, target: "Location") -> None:
        """Move a file or folder. On an object store an interrupted move is finished by repeating it."""
        if not filesystems.is_object_store(self.uri) or self.info().type == pafs.FileType.File:
            self.fs.move(self.path, target.path)
            return
        entries = self.fs.get_file_info(pafs.FileSelector(self.path, recursive=True))
        paths = [entry.path for entry in entries if entry.is_file]
        with ThreadPoolExecutor(32) as pool:
            list(pool.map(lambda path: self.fs.move(path, target.path + path[len(self.path) :]), paths))
        self.delete()
