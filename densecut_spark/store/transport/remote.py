"""Ranges of remote files: many at once, near ones together, each tried a few times."""

import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa

from densecut_spark.errors import DamagedError
from densecut_spark.storage.filesystems import CONNECTIONS
from densecut_spark.storage.location import Location
from densecut_spark.storage.retry import read_exactly, retried
from densecut_spark.store.transport.ranges import File, Range

GAP_BYTES = 4 << 10
"""Ranges this near share a request. Much more, and a seed among shuffled ids would fetch the whole graph."""
PART_BYTES = 8 << 20
"""No request is made longer than this by joining, and whole files come in parts of this size."""
_PARTS_AT_ONCE = 4


class RemoteFiles:
    """A file is opened once. That asks for its size, and after it each range is a single request."""

    def __init__(self, root: Location) -> None:
        self._root = root
        self._open: dict[File, pa.NativeFile] = {}
        self._pool = ThreadPoolExecutor(CONNECTIONS, "densecut-fetch")
        self._counting = threading.Lock()
        self.requests: Counter[File] = Counter()
        self.bytes: Counter[File] = Counter()

    def read(self, ranges: Sequence[Range]) -> list[pa.Buffer]:
        spans, homes = coalesce(ranges)
        list(self._pool.map(self._ensure_open, {span.file for span in spans} - self._open.keys()))
        contents = list(self._pool.map(self._read_span, spans))
        return [
            contents[home].slice(wanted.offset - spans[home].offset, wanted.length)
            for wanted, home in zip(ranges, homes, strict=True)
        ]

    def parts(self, file: File) -> Iterator[pa.Buffer]:
        """The whole file, with little of it in memory at a time."""
        offsets = range(0, file.size, PART_BYTES)
        ranges = [Range(file, offset, min(PART_BYTES, file.size - offset)) for offset in offsets]
        for first in range(0, len(ranges), _PARTS_AT_ONCE):
            yield from self.read(ranges[first : first + _PARTS_AT_ONCE])

    def _ensure_open(self, file: File) -> None:
        try:
            retried(lambda: self._stream(file), self._root / file.name)
        except FileNotFoundError:
            raise DamagedError.at(self._root / file.name, "it is missing") from None

    def _stream(self, file: File) -> pa.NativeFile:
        if (stream := self._open.get(file)) is None:
            location = self._root / file.name
            self._count(file, 0)
            stream = location.fs.open_input_file(location.path)
            file.check_size(stream.size(), location)
            self._open[file] = stream
        return stream

    def _read_span(self, span: Range) -> pa.Buffer:
        def attempt() -> pa.Buffer:
            content = b""
            try:
                content = read_exactly(self._stream(span.file), span.offset, span.length)
            except OSError:
                self._open.pop(span.file, None)  # opening it again tells if it was cut short or removed
                raise
            finally:
                self._count(span.file, len(content))
            return pa.py_buffer(content)

        try:
            return retried(attempt, self._root / span.file.name)
        except FileNotFoundError:
            raise DamagedError.at(self._root / span.file.name, "it is missing") from None

    def _count(self, file: File, received: int) -> None:
        with self._counting:
            self.requests[file] += 1
            self.bytes[file] += received


def coalesce(ranges: Sequence[Range]) -> tuple[list[Range], list[int]]:
    """The spans to request, and for each range the span that holds it."""
    spans: list[Range] = []
    homes = [0] * len(ranges)
    for index in sorted(range(len(ranges)), key=ranges.__getitem__):
        file, offset, length = ranges[index]
        last = spans[-1] if spans and spans[-1].file == file else None
        if (
            last
            and offset <= last.offset + last.length + GAP_BYTES
            and offset + length <= last.offset + max(PART_BYTES, last.length)
        ):
            spans[-1] = Range(file, last.offset, max(last.length, offset + length - last.offset))
        else:
            spans.append(ranges[index])
        homes[index] = len(spans) - 1
    return spans, homes
