"""This package, with or without what it depends on, as one file for spark-submit."""

import importlib.metadata
import importlib.util
import io
import itertools
import os
import shlex
import sys
import tarfile
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePath
from types import ModuleType
from typing import Any, BinaryIO

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from densecut_spark.errors import InputError
from densecut_spark.jit.ahead import kernels_in
from densecut_spark.jit.cache import PACKED
from densecut_spark.storage.location import Location

DISTRIBUTION = "densecut-spark"
_PACKAGE = Path(__file__).parents[1]
_FROM_SPARK = "pyspark"
"""Spark puts its own on every worker's path."""

_PYTHON, _CUSTOMISER = "bin/python", "lib/sitecustomize.py"
"""An archive begins with these."""
_LAUNCHER = """#!/bin/sh
# Runs this machine's {name} with the libraries beside this file.
lib=$(cd "$(dirname "$0")/../lib" && pwd)
export PYTHONPATH="${{PYTHONPATH:+$PYTHONPATH:}}$lib" PYTHONNOUSERSITE=1
command -v {name} > /dev/null && exec {name} "$@"
exec {fallback} "$@"
"""
_SITE = """# Python runs the .pth files only of its own folders. That of setuptools provides distutils.
import os
import site

site.addsitedir(os.path.dirname(__file__))
"""


def write_zip(stream: BinaryIO) -> None:
    """For --py-files. It holds this package alone, as compiled libraries cannot be loaded from a zip."""
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for name, path in _own_files():
            archive.write(path, name)


def write_archive(stream: BinaryIO, compressed: bool) -> None:
    """For --archives: lib/ has the libraries as they are installed here, and bin/python starts with them.

    Nothing is downloaded or resolved again, so the executors run what was tested on this machine.
    """
    files = dict(_own_files())
    for distribution in _dependencies():
        files |= _files_of(distribution)
    name = f"python{sys.version_info.major}.{sys.version_info.minor}"
    launcher = _LAUNCHER.format(name=name, fallback=shlex.quote(os.path.realpath(sys.executable)))
    made = {_PYTHON: launcher.encode(), _CUSTOMISER: _SITE.encode()}
    made |= {f"lib/{name}": content for name, content in _compiled_kernels()}
    how: dict[str, Any] = {"mode": "w:gz", "compresslevel": 1} if compressed else {"mode": "w"}
    with tarfile.open(fileobj=stream, dereference=True, **how) as archive:
        for name, content in made.items():
            entry = tarfile.TarInfo(name)
            entry.size, entry.mode = len(content), 0o755 if name.startswith("bin/") else 0o644
            archive.addfile(entry, io.BytesIO(content))
        for name, path in sorted(files.items()):
            archive.add(path, f"lib/{name}", filter=_for_anyone)


def is_packed(file: Location) -> bool:
    """Whether it is a zip or an archive that was written here, by what it holds."""
    try:
        with file.open() as stream:
            if file.name.endswith(".zip"):
                tops = {name.partition("/")[0] for name in zipfile.ZipFile(stream).namelist()}
                return tops == {_PACKAGE.name}
            with tarfile.open(fileobj=stream) as archive:
                return [entry.name for entry in itertools.islice(archive, 2)] == [_PYTHON, _CUSTOMISER]
    except (OSError, EOFError, ValueError, zipfile.BadZipFile, tarfile.TarError):
        return False


def _compiled_kernels() -> Iterator[tuple[str, bytes]]:
    """Their names depend on this machine's processor, so an executor with another does not find them."""
    folder = PACKED.relative_to(_PACKAGE.parent).as_posix()
    for kernel, signature in kernels_in(modules_with_kernels()):
        kernel.compile(signature)
        if content := kernel.cache.contents.get(signature):
            yield f"{folder}/{kernel.cache.name_of(signature)}", content


def modules_with_kernels() -> Iterator[ModuleType]:
    for name, path in _own_files():
        if name.endswith(".py") and b"\n@kernel\n" in path.read_bytes():
            yield importlib.import_module(name.removesuffix(".py").replace("/", "."))


def _own_files() -> Iterator[tuple[str, Path]]:
    if not _PACKAGE.is_dir():
        raise InputError(
            f"This densecut runs from a zip. Install it with `pip install {DISTRIBUTION}` to pack it."
        )
    for path in sorted(_PACKAGE.rglob("*")):
        if path.is_file() and "__pycache__" not in path.parts and PACKED not in path.parents:
            yield path.relative_to(_PACKAGE.parent).as_posix(), path


def _dependencies() -> list[importlib.metadata.Distribution]:
    found = {}
    waiting, seen = [(DISTRIBUTION, "")], set()
    while waiting:
        name, extra = asked = waiting.pop()
        if asked in seen or name == _FROM_SPARK:
            continue
        seen.add(asked)
        try:
            found[name] = importlib.metadata.distribution(name)
        except importlib.metadata.PackageNotFoundError:
            raise InputError(
                f"{name} is not installed, so it cannot be packed. Run `pip install {DISTRIBUTION}` first."
            ) from None
        for needed in map(Requirement, found[name].requires or ()):
            if not needed.marker or needed.marker.evaluate({"extra": extra}):
                waiting += [(canonicalize_name(needed.name), each) for each in ("", *needed.extras)]
    return [distribution for name, distribution in found.items() if name != DISTRIBUTION]


def _files_of(distribution: importlib.metadata.Distribution) -> Iterator[tuple[str, Path]]:
    if not distribution.files:
        raise InputError(
            f"The installation of {distribution.name} does not list its files. "
            "Pack from a virtual environment made with pip or uv."
        )
    for file in distribution.files:
        # The rest of a folder of tests stays: numpy 2.2 imports from one.
        if file.parts[0] == ".." or ("tests" in file.parts[1:] and file.name.startswith("test_")):
            continue
        # Bytecode goes too: where executors cannot write it, every worker would compile it again.
        names = (
            [str(file), importlib.util.cache_from_source(str(file))] if file.suffix == ".py" else [str(file)]
        )
        for name in names:
            if (path := Path(str(distribution.locate_file(name)))).is_file():
                yield PurePath(name).as_posix(), path


def _for_anyone(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    entry.uid = entry.gid = 0
    entry.uname = entry.gname = ""
    entry.mode = 0o755 if entry.mode & 0o100 else 0o644
    entry.mtime = int(entry.mtime)
    return entry
