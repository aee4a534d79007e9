"""A file or folder that Spark and pyarrow both reach."""

import contextlib
import dataclasses
import errno
import glob
import json
import os
import posixpath
import shutil
import uuid
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import pyarrow as pa
import pyarrow.fs as pafs

from densecut_spark.errors import DamagedError, DiskFullError
from densecut_spark.storage import filesystems, ledger
from densecut_spark.storage.ledger import Files, Written
from densecut_spark.storage.retry import RetriedFile, retried

PathLike = str | os.PathLike[str]
T = TypeVar("T")

PARTIAL = ".partial"
"""The ending of a file that is still being written."""
_IN_USE = f".in-use{PARTIAL}"
COPIES_AT_ONCE = 32


@dataclasses.dataclass(frozen=True, eq=False)
class Location:
    """An absolute local path or a URI. It pickles with the settings that reach it, and prints without."""

    uri: str
    access: filesystems.Access = dataclasses.field(default=(), repr=False, compare=False)

    @classmethod
    def of(cls, path: "PathLike | Location", local: bool = False) -> "Location":
        """Under spark-submit, text with no scheme is on Spark's default file system unless it is `local`."""
        if isinstance(path, Location):
            return path
        uri = filesystems.normalise(os.fspath(path), local or not isinstance(path, str))
        return cls(uri, filesystems.access_for(uri))

    def __eq__(self, other: object) -> bool:
        """Whether both are one place, though one be s3:// and the other s3a://, or reached by a link."""
        return isinstance(other, Location) and filesystems.identity(self.uri) == filesystems.identity(
            other.uri
        )

    def __hash__(self) -> int:
        return hash(filesystems.identity(self.uri))

    def __str__(self) -> str:
        return self.uri

    def __truediv__(self, name: str) -> "Location":
        return Location(f"{self.uri.rstrip('/')}/{name}", self.access) if name else self

    @property
    def name(self) -> str:
        return posixpath.basename(self.uri)

    @property
    def parent(self) -> "Location":
        return Location(posixpath.dirname(self.uri), self.access)

    def upwards(self) -> Iterator["Location"]:
        """This place and the folders above it, up to the root or the bucket."""
        place = self
        yield place
        while "/" in place.uri.rpartition("://")[2] and place.uri != "/":
            place = place.parent
            yield place

    def resolved(self) -> "Location":
        """Where its links lead."""
        return Location(os.path.realpath(self.uri)) if self.is_local else self

    @property
    def is_local(self) -> bool:
        return filesystems.is_local(self.uri)

    @property
    def for_spark(self) -> str:
        return filesystems.for_spark(self.uri)

    def require_connector(self) -> None:
        """Say now if the running Spark lacks the package for this file system."""
        filesystems.for_spark(self.uri)

    @property
    def fs(self) -> pafs.FileSystem:
        return filesystems.connect(self.uri, self.access)

    @property
    def path(self) -> str:
        """The path within `fs`."""
        return filesystems.path_of(self.uri)

    def info(self) -> pafs.FileInfo:
        return self._try(lambda: filesystems.info(self.fs, self.path))

    def exists(self) -> bool:
        return bool(self.info().type != pafs.FileType.NotFound)

    def entries(self, recursive: bool = False) -> list[pafs.FileInfo]:
        """What the folder holds; nothing if it is absent."""
        return self._try(lambda: filesystems.listing(self.fs, self.path, recursive))

    def names(self) -> list[str]:
        return sorted(entry.base_name for entry in self.entries())

    def sure_names(self) -> list[str]:
        """What either of two listings shows: for when harm follows from taking a name to be absent."""
        return sorted({*self.names(), *self.names()})

    def sizes(self) -> dict[str, int]:
        """Of all files below the folder, by their paths from it."""
        files = (entry for entry in self.entries(recursive=True) if entry.is_file)
        return {file.path.removeprefix(self.path).lstrip("/"): file.size for file in files}

    def written(self) -> Files:
        """What the running job and its tasks have written here. Only its driver may ask."""
        return ledger.below(self.uri)

    def vouch(self, files: Files) -> None:
        """Count as `written` what Spark or an earlier attempt wrote here."""
        for path, written in files.items():
            ledger.enter((self / path).uri, written)

    def open(self) -> pa.NativeFile:
        """For reading at any offset."""
        if self.is_local:
            return self.fs.open_input_file(self.path)
        return pa.PythonFile(RetriedFile(lambda: self.fs.open_input_file(self.path), self), "r")

    def read(self) -> pa.Buffer:
        def whole() -> pa.Buffer:  # a file that is replaced meanwhile is opened again
            with self.fs.open_input_file(self.path) as file:
                size, content = file.size(), file.read_buffer()
            if content.size < size:
                raise OSError(f"{content.size:,} bytes came of {size:,}")
            return content

        return self._try(whole)

    def read_json(self) -> Any:
        content = self.read().to_pybytes()
        try:
            return json.loads(content)
        except ValueError as error:
            raise DamagedError.at(self, f"it is not JSON ({error})") from None

    @contextlib.contextmanager
    def writing(self, rows: int | None = None) -> Iterator[pa.NativeFile]:
        """A stream whose bytes appear whole or not at all, so that a task may run twice or be killed."""
        if self.is_local:
            with self._renamed_when_whole() as stream:
                yield stream
                size = stream.tell()
        else:
            # Nothing is sent until all is there: it may have to be sent again, and an object store commits
            # whatever a stream holds when it is closed, even after an error.
            held = pa.BufferOutputStream()
            yield held
            content = held.getvalue()
            self._try(lambda: self._send(content))
            size = content.size
        ledger.enter(self.uri, Written(size, rows))

    def write(self, *pieces: Any) -> None:
        with self.writing() as stream:
            for piece in pieces:
                stream.write(piece)

    def write_json(self, value: Any, indent: int | None = 2) -> None:
        self.write(json.dumps(value, indent=indent, allow_nan=False).encode() + b"\n")

    def delete(self) -> None:
        """Remove the file, or the folder with all in it, if it is there."""

        def remove() -> None:
            kind = filesystems.info(self.fs, self.path).type
            if kind == pafs.FileType.Directory and self.is_local:
                self._delete_local_folder()
            elif kind == pafs.FileType.Directory:
                self.fs.delete_dir(self.path)
            elif kind == pafs.FileType.File:
                self.fs.delete_file(self.path)

        ledger.strike(self.uri)
        with contextlib.suppress(FileNotFoundError):
            self._try(remove)

    def copy_to(self, target: "Location", paths: Collection[str]) -> None:
        """Have the file system copy some files, given by their paths from here."""

        def copy(path: str) -> None:
            if not filesystems.is_object_store(self.uri):
                self.fs.create_dir(posixpath.dirname((target / path).path))
            self._try(lambda: self.fs.copy_file((self / path).path, (target / path).path))

        with ThreadPoolExecutor(COPIES_AT_ONCE) as pool:
            list(pool.map(copy, paths))

    def move_to(
        self, target: "Location", copy: Callable[["Location", "Location", Files], None] = copy_to
    ) -> None:
        """Move a file or folder that the running job has `written`, to where nothing is.

        On an object store that is a `copy`, and none of it is removed until all has arrived.
        """
        if not (files := self.written()):
            raise ValueError(f"No running job has written {self}.")
        if filesystems.is_object_store(self.uri):
            copy(self, target, files)
            self.delete()
        else:
            self._try(lambda: self.fs.move(self.path, target.path))
            ledger.strike(self.uri)
        target.vouch(files)

    def _delete_local_folder(self) -> None:
        """NFS keeps a removed file while a worker maps it. Then its folder is hidden, and goes next time."""
        try:
            self.fs.delete_dir(self.path)
        except OSError as error:
            if error.errno not in (errno.EBUSY, errno.ENOTEMPTY):
                raise
            self.fs.move(self.path, (self.parent / f".{uuid.uuid4().hex}{_IN_USE}").path)
        for folder in glob.iglob(f"{glob.escape(self.parent.path)}/.{'[0-9a-f]' * 32}{_IN_USE}"):
            shutil.rmtree(folder, ignore_errors=True)

    def _try(self, request: Callable[[], T]) -> T:
        return request() if self.is_local else retried(request, self)

    def _send(self, content: pa.Buffer) -> None:
        direct = filesystems.is_object_store(self.uri)
        with self.fs.open_output_stream(self.path, None) if direct else self._renamed_when_whole() as stream:
            stream.write(content)

    @contextlib.contextmanager
    def _renamed_when_whole(self) -> Iterator[pa.NativeFile]:
        folder = posixpath.dirname(self.path)
        partial = f"{folder}/.{self.name}.{uuid.uuid4().hex}{PARTIAL}"
        try:
            self.fs.create_dir(folder)
            with self.fs.open_output_stream(partial, compression=None) as stream:
                yield stream
            self.fs.move(partial, self.path)
        except BaseException as error:
            with contextlib.suppress(OSError):
                self.fs.delete_file(partial)
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise DiskFullError.at(self) from None
            raise
