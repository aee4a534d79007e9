"""manifest.json: written last, it marks a store or a result as complete."""

import json
import zlib
from typing import Any

from densecut_spark.errors import DamagedError, InputError
from densecut_spark.storage.location import Location
from densecut_spark.version import __version__

MANIFEST = "manifest.json"
WORK = "_work"
"""The folder in which a job keeps all that it writes until it is complete."""

_NOUNS = {
    "store": "graph store",
    "result": "result",
    "sweep": "sweep",
    "diff": "diff",
    "generated": "generated graph",
}


def stamped(kind: str, format_version: int, body: dict[str, Any]) -> dict[str, Any]:
    return {"kind": kind, "format_version": format_version, "densecut_version": __version__} | body


def write_manifest(folder: Location, manifest: dict[str, Any]) -> None:
    """One key to a line: readable, yet short, as each query of a remote store reads it."""
    checked = manifest | {"checksum": _checksum(manifest)}
    lines = (f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in checked.items())
    (folder / MANIFEST).write(("{\n" + ",\n".join(lines) + "\n}\n").encode())


def read_manifest(folder: Location, kind: str | None = None, newest: int | None = None) -> dict[str, Any]:
    """Read the manifest, and insist on its kind and on a format version up to `newest`."""
    noun = _NOUNS.get(kind or "", "graph store or result")
    try:
        manifest = (folder / MANIFEST).read_json()
    except (FileNotFoundError, NotADirectoryError):
        if (folder / WORK).exists():
            raise InputError(
                f"{folder} is not a complete {noun}: its job is still running or was interrupted. "
                "Run the same command again to finish it."
            ) from None
        fault = f"it has no {MANIFEST}" if folder.exists() else "it does not exist"
        advice = "; `densecut build EDGES STORE` makes one" if kind == "store" else ""
        raise InputError(f"{folder} is not a {noun}: {fault}{advice}.") from None
    if not isinstance(manifest, dict) or not {"kind", "format_version"} <= manifest.keys():
        raise InputError(f"{folder} is not a {noun}: {folder / MANIFEST} is damaged or not densecut's.")
    version = manifest["format_version"]
    if manifest["kind"] == kind and newest and isinstance(version, int) and version > newest:
        raise InputError(
            f"{folder / MANIFEST} has format version {version}, and densecut {__version__} reads up to "
            f"{newest}. Upgrade densecut-spark."
        )
    if manifest.pop("checksum", None) != _checksum(manifest):
        raise DamagedError.at(folder / MANIFEST, "its checksum does not match")
    if kind and manifest["kind"] != kind:
        inner = f" Its store is {folder / 'graph'}." if "graph" in manifest.get("contents", ()) else ""
        raise InputError(f"{folder} is a {_NOUNS.get(manifest['kind'], 'folder')}, not a {noun}.{inner}")
    return manifest


def _checksum(manifest: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(json.loads(json.dumps(manifest)), sort_keys=True).encode())
