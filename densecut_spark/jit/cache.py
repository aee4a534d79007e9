"""Keeping compiled kernels on disk.

numba's own cache fails at import where no folder is writable, and misses a changed callee in another file.
So the cache lives in the first writable folder of a few, under a hash of the kernel's source file and of
those that it imports, and kernels go uncached where there is none. Where the source lies does not
count, as Spark unpacks a zip or an archive to a new place for each job.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import re
import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core import caching

from densecut_spark.folders import cache_folder

_IMPORT = re.compile(r"^from (densecut_spark[.\w]*) import", re.MULTILINE)
_JIT = "densecut_spark.jit"


def enable_cache(kernel: Any) -> None:
    if folder := _kernel_folder(kernel.py_func.__module__):
        with contextlib.suppress(OSError):  # the folder has just gone
            os.makedirs(folder, exist_ok=True)
            kernel._cache = _KernelCache(kernel.py_func)


@functools.cache
def _kernel_folder(module: str) -> str | None:
    if (root := cache_folder()) is None:
        return None
    sources, waiting = {}, [module]
    while waiting:
        name = waiting.pop()
        try:
            sources[name] = inspect.getsource(sys.modules[name])
        except (KeyError, OSError, TypeError):
            return None
        if _JIT in sources[name] or hasattr(sys.modules[name], "__path__"):  # others lead to no kernel
            waiting += set(_IMPORT.findall(sources[name])) - sources.keys()
    digest = hashlib.sha256(repr(sorted(sources.items())).encode())
    return f"{root}/kernels/{digest.hexdigest()[:16]}"


class _KernelLocator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._module, self._py_file = function.__module__, file

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_KernelLocator":
        return cls(function, file)

    def get_cache_path(self) -> str | None:
        return _kernel_folder(self._module)

    def get_source_stamp(self) -> str:
        return numba.__version__  # the folder's name stands for the source

    def get_disambiguator(self) -> str:
        return numba.__version__


class _KernelCache(caching.FunctionCache):
    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes = (_KernelLocator,)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first load its whole compiler, and scipy. A kernel needs neither to run."""
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
