"""Mapping files through the C library."""

import ctypes
import mmap
import os
import weakref

import pyarrow as pa

_libc = ctypes.CDLL(None, use_errno=True)
_libc.mmap.restype = ctypes.c_ssize_t
_libc.mmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t, *[ctypes.c_int] * 3, ctypes.c_int64]
_libc.munmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t]
_libc.madvise.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int]


class _Mapping:
    """Its end unmaps the file."""


def map_file(descriptor: int, size: int) -> pa.Buffer:
    """Python's `mmap` keeps a descriptor for each map. A billion edges have more files than may be open."""
    address, mapping = _libc.mmap(None, size, mmap.PROT_READ, mmap.MAP_SHARED, descriptor, 0), _Mapping()
    if address == -1:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    weakref.finalize(mapping, _libc.munmap, address, size).atexit = False  # a thread may still be reading
    return pa.foreign_buffer(address, size, mapping)


def read_no_more_than_asked(mapped: pa.Buffer) -> None:
    """The system would read up to megabytes around each missing page, and drop as much that is needed."""
    _libc.madvise(mapped.address, mapped.size, mmap.MADV_RANDOM)
