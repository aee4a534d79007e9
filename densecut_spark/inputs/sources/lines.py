"""A text file, or a byte range of one, as blocks of whole UTF-8 lines that end in \\n."""

import codecs
import contextlib
import lzma
import re
from collections.abc import Generator, Iterable, Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from densecut_spark.errors import InputError
from densecut_spark.storage.location import Location

MAX_LINE_BYTES = 16 << 20
BLOCK_BYTES = 8 << 20
HEAD_BYTES = 64 << 10

_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "xz": rb"\xfd7zXZ\x00",
}
_LINE_END = re.compile(rb"\r\n?|\n")


class TextFile(NamedTuple):
    location: Location
    compression: str | None
    encoding: str
    """Python's name for it. A byte-order mark is left out in any encoding."""

    @property
    def splittable(self) -> bool:
        """Whether reading can start in the middle."""
        return not self.compression and "\n".encode(self.encoding) == b"\n"

    def blocks(
        self, start: int = 0, end: int | None = None, size: int = BLOCK_BYTES
    ) -> Generator[bytes, None, None]:
        """Ranges that meet share no line and miss none: each runs on to the end of the line at `end`."""
        with _opened(self.location, self.compression) as stream:
            if end is None:
                chunks = iter(lambda: stream.read(size), b"")
            else:
                chunks = _range(stream, self._next_line(stream, start), self._next_line(stream, end), size)
            for index, block in enumerate(self._whole_lines(_unix_line_ends(self._as_utf8(chunks)))):
                yield block if index or start else block.removeprefix(codecs.BOM_UTF8)

    def _next_line(self, file: pa.NativeFile, offset: int) -> int:
        if offset == 0:
            return 0
        for position in range(offset, offset + MAX_LINE_BYTES + 1, HEAD_BYTES):
            if position >= file.size():
                return int(file.size())
            found = _LINE_END.search(file.read_at(HEAD_BYTES + 1, position))
            if found and found.start() < HEAD_BYTES:
                return position + found.end()
        raise self._too_long()

    def _as_utf8(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        try:
            yield from map(str.encode, codecs.iterdecode(chunks, self.encoding))
        except UnicodeError as error:
            raise self.not_text(
                _near(error) if isinstance(error, UnicodeDecodeError) else str(error)
            ) from None

    def not_text(self, sign: str) -> InputError:
        return InputError(
            f"{self.location} is not {self.encoding} text: {sign}. Save it as UTF-8, or give its --encoding, "
            "such as cp1252, gbk or utf-16, which holds for every text file of the command."
        )

    def _whole_lines(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        rest = b""
        for chunk in chunks:
            first_end = chunk.find(b"\n")
            if len(rest) - rest.rfind(b"\n") + (len(chunk) if first_end < 0 else first_end) > MAX_LINE_BYTES:
                raise self._too_long()
            rest += chunk
            if first_end >= 0:
                cut = _last_row_end(rest, 0, len(rest))
                yield rest[:cut]
                rest = rest[cut:]
        if rest:
            yield rest if rest.endswith(b"\n") else rest + b"\n"

    def _too_long(self) -> InputError:
        return InputError(f"{self.location} has a line over the limit of 16 MiB. Write one row a line.")


def peek(location: Location) -> tuple[str | None, bytes]:
    """The compression, told by content, and the first bytes beneath it."""
    with _opened(location, None) as stream:
        head = stream.read(HEAD_BYTES)
    compression = next((name for name, magic in _COMPRESSIONS.items() if re.match(magic, head)), None)
    if compression:
        with _opened(location, compression) as stream:
            head = stream.read(HEAD_BYTES)
    return compression, head


def subdivide(block: bytes, size: int) -> Iterator[bytes]:
    """Cut a block into smaller ones."""
    start = 0
    while start < len(block):
        limit = block.find(b"\n", start + size) + 1
        end = _last_row_end(block, start, limit) if limit else len(block)
        yield block[start:end]
        start = end


def _last_row_end(data: bytes, start: int, limit: int) -> int:
    """The end of the last whole line before `limit`, or of a line just above if that one is inside quotes."""
    last = end = data.rfind(b"\n", start, limit) + 1
    if data.find(b'"', start, end) < 0:
        return last
    quotes = data.count(b'"', start, end)
    for _ in range(1000):
        if quotes % 2 == 0:
            return end
        if not (previous := data.rfind(b"\n", start, end - 1) + 1):
            break
        quotes, end = quotes - data.count(b'"', previous, end), previous
    return last


@contextlib.contextmanager
def _opened(location: Location, compression: str | None) -> Iterator[Any]:
    try:
        with location.open() as file:
            if compression == "xz":
                with lzma.LZMAFile(file) as stream:
                    yield stream
            else:
                yield pa.CompressedInputStream(file, compression) if compression else file
    except (OSError, EOFError, lzma.LZMAError) as error:
        advice = f" Its {compression} data may be damaged or cut short: copy it again." if compression else ""
        raise InputError(f"{location} cannot be read: {error}.{advice}") from None


def _near(error: UnicodeDecodeError) -> str:
    """The bad bytes, with some of their line."""
    before = error.object[max(0, error.start - 40) : error.start]
    after = error.object[error.start : error.start + 40]
    return f"it has {_LINE_END.split(before)[-1] + _LINE_END.split(after)[0]!r}"


def _range(file: pa.NativeFile, start: int, end: int, size: int) -> Iterator[bytes]:
    return (file.read_at(min(size, end - offset), offset) for offset in range(start, end, size))


def _unix_line_ends(chunks: Iterable[bytes]) -> Iterator[bytes]:
    after_return = False
    for chunk in filter(None, chunks):
        text = chunk.removeprefix(b"\n") if after_return else chunk
        after_return = chunk.endswith(b"\r")
        yield text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text
