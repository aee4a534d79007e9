"""A result as it lies in its folder: the manifest, and the way back to its store."""

from typing import Any, NamedTuple

from densecut_spark.errors import InputError
from densecut_spark.methods import NEAR
from densecut_spark.storage.location import Location, PathLike
from densecut_spark.storage.manifest import MANIFEST, read_manifest
from densecut_spark.store.graph import Store

FORMAT_VERSION = 2


class SavedResult(NamedTuple):
    """Complete, or still in the stage."""

    folder: Location
    manifest: dict[str, Any]

    @classmethod
    def at(cls, path: PathLike | Location) -> "SavedResult":
        """A result that has clusters."""
        folder = Location.of(path)
        manifest = read_manifest(folder, "result", FORMAT_VERSION)
        if manifest["method"] == NEAR:
            raise InputError(
                f"{folder} holds nearest vertices, and no clusters. Read its table `nearest`, or give the "
                "result of another command."
            )
        return cls(folder, manifest)


def store_for(entry: dict[str, Any], *homes: Location) -> Store:
    """Open the store that a manifest names. A relative path is looked for in each of the homes."""
    absolute = entry["path"].startswith("/") or "://" in entry["path"]
    places = (
        [Location.of(entry["path"], local=True)] if absolute else [home / entry["path"] for home in homes]
    )
    store = Store(next((place for place in places if (place / MANIFEST).exists()), places[-1]))
    if store.manifest["fingerprint"] != entry["fingerprint"]:
        raise InputError(
            f"The store {store.location} is no longer the graph that this result was found in. "
            "Put that graph back there, or sweep again."
        )
    return store
