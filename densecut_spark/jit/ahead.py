"""Compiling kernels before their first call."""

import atexit
import contextlib
import gc
import importlib
import os
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from types import ModuleType

from densecut_spark.jit.compiling import Kernel
from densecut_spark.jit.signatures import Signature

_PROGRAM = "import sys; from densecut_spark.jit.ahead import _compile_missing as run; run(sys.argv[1:])"


def kernels_in(modules: Iterable[ModuleType]) -> Iterator[tuple[Kernel, Signature]]:
    """Each kernel that the modules define, after its subkernels, with each of its declared signatures."""
    found: dict[Kernel, None] = {}
    for module in modules:
        for value in list(vars(module).values()):
            if isinstance(value, Kernel) and value.py_func.__module__ == module.__name__:
                found |= dict.fromkeys([*value.subkernels, value])
    return ((kernel, signature) for kernel in found for signature in kernel.declared)


def compile_in_background(modules: Iterable[ModuleType]) -> subprocess.Popen[bytes] | None:
    """Start a process that fills this machine's cache with the modules' kernels, unless they are all there.

    It ends with this process at the latest. Whatever it fails to do is done by the first caller of a kernel.
    """
    names = [module.__name__ for module in modules if any(_missing([module]))]
    with contextlib.suppress(OSError):
        if names:
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, *names],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            threading.Thread(target=process.wait, daemon=True).start()
            atexit.register(process.kill)
            return process
    return None


def _missing(modules: Iterable[ModuleType]) -> Iterator[tuple[Kernel, Signature]]:
    for kernel, signature in kernels_in(modules):
        if kernel.cache.own_file(signature) and not kernel.cache.has(signature):
            yield kernel, signature


def _compile_missing(names: list[str]) -> None:
    """A kernel that another process is compiling is left to it."""
    gc.disable()
    for kernel, signature in _missing(map(importlib.import_module, names)):
        kernel.compile_alone(signature, patience=0)
    os._exit(0)  # without taking apart all that the compiler made
