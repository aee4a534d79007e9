"""Keeping compiled kernels on disk.

numba's own cache fails at import where no folder is writable, fails for good on a file that is cut short, and
misses a changed callee in another file. It also numbers its files, so two machines that write at once can be
given each other's code.

Here a compiled kernel is one file with a checksum, named by a hash of all that decides its machine code: the
kernel's source file and those that it imports, the argument types, the processor, and the versions and
settings of the tools. Where the source lies does not count, as Spark unpacks a zip or an archive to a new
place for each job. A file that cannot be loaded is compiled and written again, and one that cannot be written
is done without.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.core.registry import cpu_target

from densecut_spark.folders import cache_folder, open_private

PACKED = Path(__file__).with_name("packed")
"""In an archive of `densecut pack`, this folder has the kernels of the machine that made it."""

_IMPORT = re.compile(r"^from (densecut_spark[.\w]*) import", re.MULTILINE)
_JIT = "densecut_spark.jit"
_TOOLS = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
_SETTINGS = (
    "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX", "DISABLE_INTEL_SVML", "BOUNDSCHECK",
    "LLVM_REFPRUNE_PASS", "LLVM_REFPRUNE_FLAGS", "DEBUGINFO_DEFAULT", "EXTEND_VARIABLE_LIFETIMES",
    "DEBUG_JIT", "DEBUG_NRT", "ENABLE_PROFILING",
)  # fmt: skip
"""Those of numba.config that change the machine code."""
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(caching.NullCache):
    """Of one kernel. A signature is the types of its arguments."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # The source is read now, as it may have been replaced by the time of the first call.
        self._source = None if function.__closure__ else _source_hash(function.__module__)
        self.contents: dict[Any, bytes] = {}
        """For each signature that was loaded or compiled, what its file holds."""

    def name_of(self, signature: Any) -> str | None:
        """Its path in a folder of kernels. A closure has none, as its values are not in its source."""
        function = self._function
        if not self._source:
            return None
        place = function.__module__, function.__qualname__, function.__code__.co_firstlineno
        processor = cpu_target.target_context.codegen().magic_tuple()
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        key = _hash_of((place, str(signature), processor, _TOOLS, settings))
        return f"{self._source}/{function.__name__}-{key}.kernel"

    def own_file(self, signature: Any) -> Path | None:
        """Where this machine keeps the kernel, if it can."""
        root, name = cache_folder(), self.name_of(signature)
        return root / "kernels" / name if root and name else None

    def has(self, signature: Any) -> bool:
        return any(map(os.path.exists, self._files(signature)))

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first load its whole compiler, and scipy. A kernel needs neither to run."""
        for file in self._files(signature):
            try:
                with open(file, "rb", opener=None if PACKED in file.parents else open_private) as stream:
                    content = stream.read()
            except OSError:
                continue
            checksum, body = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(body).digest() == checksum:
                compiled_for, code = pickle.loads(body)
                if compiled_for == signature:
                    self.contents[signature] = content
                    return compiler.CompileResult._rebuild(context, *code)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # Dynamic globals are addresses, which mean nothing to another process.
        if compiled.library.has_dynamic_globals or not self.name_of(signature):
            return
        body = serialize.dumps((signature, compiled._reduce()))
        self.contents[signature] = hashlib.sha256(body).digest() + body
        if file := self.own_file(signature):
            _write(file, self.contents[signature])

    def _files(self, signature: Any) -> list[Path]:
        name, own = self.name_of(signature), self.own_file(signature)
        return [file for file in (name and PACKED / name, own) if file]


def _write(file: Path, content: bytes) -> None:
    partial = file.with_name(f".{uuid.uuid4().hex}")
    with contextlib.suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(partial, "wb", opener=open_private) as stream:
                stream.write(content)
            os.replace(partial, file)
        finally:
            partial.unlink(missing_ok=True)


@functools.cache
def _source_hash(module: str) -> str | None:
    sources, waiting = {}, [module]
    while waiting:
        name = waiting.pop()
        try:
            sources[name] = inspect.getsource(sys.modules[name])
        except (KeyError, OSError, TypeError):
            return None
        if _JIT in sources[name] or hasattr(sys.modules[name], "__path__"):  # others lead to no kernel
            waiting += set(_IMPORT.findall(sources[name])) - sources.keys()
    return _hash_of(sorted(sources.items()))


def _hash_of(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
