"""The vertex table: a shard's sorted ids, in small blocks that can be read and checked one at a time.

A file is the blocks' offsets (uint64), the blocks, and one more block that holds the first id of each.
A block is a CRC-32 and then either 64-bit integers, or a count, int32 offsets and UTF-8 text.
"""

import itertools
import unicodedata
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.jit import Int64s, Uint8s, Uint64s, kernel, mix, mixed

BLOCK = 128


def folded(text: str) -> str:
    """An id as --fold-ids stores it: the same for texts that differ only in letter case or Unicode form."""
    return unicodedata.normalize("NFC", unicodedata.normalize("NFD", text).casefold())


def fold_columns(batch: pa.RecordBatch, names: Iterable[str]) -> pa.RecordBatch:
    """With these columns `folded`. Arrow lowers plain ASCII, and Python folds each other id once."""
    for name in names:
        ids = batch[name]
        is_other = pc.invert(pc.string_is_ascii(ids)).fill_null(False)
        others = ids.filter(is_other).dictionary_encode()
        done = pa.array(map(folded, others.dictionary.to_pylist()), ids.type).take(others.indices)
        ids = pc.replace_with_mask(pc.ascii_lower(ids), is_other, done)
        batch = batch.set_column(batch.column_names.index(name), batch.schema.field(name), ids)
    return batch


def is_text(ids: pa.Array | pa.ChunkedArray) -> bool:
    return ids.type in (pa.string(), pa.large_string())


def widened(ids: Any) -> Any:
    """A column whose text, if it is text, may exceed the 2 GiB of an Arrow `string`. No text is copied."""
    return ids.cast(pa.large_string()) if is_text(ids) else ids


def block_count(ids: int) -> int:
    return -(-ids // BLOCK)


def encode(ids: pa.Array, salt: int) -> list[Any]:
    """The pieces of the file for these ids."""
    parts = [ids.slice(start, BLOCK) for start in range(0, len(ids), BLOCK)]
    parts.append(ids.take(np.arange(0, len(ids), BLOCK)))
    payloads = [_payload(part) for part in parts]
    blocks = [_crc(payload, number, salt) + payload for number, payload in enumerate(payloads)]
    offsets = np.cumsum([8 * (len(blocks) + 1), *map(len, blocks)], dtype="<u8")
    return [offsets, b"".join(blocks)]


def decode(block: Any, number: int, salt: int, textual: bool) -> pa.Array | None:
    """The ids of a block, or None if it is damaged."""
    view = memoryview(block).cast("B")
    payload = bytes(view[4:])
    if bytes(view[:4]) != _crc(payload, number, salt):
        return None
    return _array(payload, textual)


def decode_all(content: Any, blocks: int, salt: int, textual: bool) -> pa.Array | None:
    """The ids of a whole file, or None if it is damaged."""
    view, offsets = memoryview(content).cast("B"), np.frombuffer(content, "<u8", blocks + 1)
    if offsets.max() > len(view) or (np.diff(offsets.view("<i8")) <= 4).any():
        return None
    payloads = [view[start + 4 : stop] for start, stop in itertools.pairwise(offsets.tolist())]
    written = np.frombuffer(content, np.uint8)[offsets[:-1, None] + np.arange(4, dtype=np.uint64)].view("<u4")
    salts = ((salt + np.arange(blocks)) & 0xFFFFFFFF).tolist()
    if list(map(zlib.crc32, payloads, salts)) != written.ravel().tolist():
        return None
    if textual:
        return pa.concat_arrays([widened(_array(bytes(payload), textual)) for payload in payloads])
    return _array(b"".join(payloads), textual)


def _array(payload: bytes, textual: bool) -> pa.Array:
    buffer = pa.py_buffer(payload)
    if not textual:
        return pa.Array.from_buffers(pa.int64(), len(payload) // 8, [None, buffer])
    count = int.from_bytes(payload[:4], "little")
    return pa.Array.from_buffers(pa.string(), count, [None, buffer[4:], buffer[4 * count + 8 :]])


def _payload(ids: pa.Array) -> bytes:
    if not is_text(ids):
        return bytes(ids.to_numpy().astype("<i8"))
    offsets, text = _text_of(ids)
    head = np.concatenate([[len(ids)], offsets - offsets[0]]).astype("<i4")
    return bytes(head) + bytes(text[offsets[0] : offsets[-1]])


def _crc(payload: bytes | memoryview, number: int, salt: int) -> bytes:
    return zlib.crc32(payload, (salt + number) & 0xFFFFFFFF).to_bytes(4, "little")


def _text_of(ids: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    _, offsets, text = ids.buffers()
    width = 8 if ids.type == pa.large_string() else 4
    bounds = np.frombuffer(offsets, f"i{width}", len(ids) + 1, width * ids.offset)
    return bounds, np.frombuffer(text or b"", np.uint8)


def tags_of(ids: pa.Array) -> np.ndarray:
    """A 64-bit hash of each id, from which cluster ids and random numbers are drawn."""
    if not is_text(ids):
        return mixed(ids.to_numpy())
    tags = np.empty(len(ids), np.uint64)
    offsets, text = _text_of(ids)
    _hash_text(offsets.astype(np.int64), text.copy(), tags)
    return tags


@kernel
def _hash_text(offsets: Int64s, text: Uint8s, tags: Uint64s) -> None:
    for index in range(len(tags)):
        tag = np.uint64(0)
        for place in range(offsets[index], offsets[index + 1]):
            tag = mix(tag ^ np.uint64(text[place]))
        tags[index] = tag


def ordinals(*columns: pa.Array | pa.ChunkedArray) -> list[np.ndarray]:
    """Columns of ids as int64 codes below 2**31 that compare as the ids do, within and across columns."""
    columns = tuple(map(widened, columns))
    chunks = [chunk for column in columns for chunk in getattr(column, "chunks", [column])]
    ids = pa.chunked_array(chunks, columns[0].type)
    codes = np.zeros(0, np.int64)
    if len(ids) and pa.types.is_integer(ids.type):
        low, high = (bound.as_py() for bound in pc.min_max(ids).values())
        if high - low < 2**31:
            codes = np.subtract(ids.to_numpy(), low, dtype=np.int64)
    if len(codes) < len(ids):
        encoded = ids.dictionary_encode().combine_chunks()
        ranks = np.empty(len(encoded.dictionary), np.int64)
        ranks[pc.sort_indices(encoded.dictionary).to_numpy()] = np.arange(len(ranks))
        codes = ranks[encoded.indices.to_numpy()]
    return np.split(codes, np.cumsum([len(column) for column in columns])[:-1])
