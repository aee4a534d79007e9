"""A result as it lies in its folder: the manifest, and the way back to its store."""

from typing import NamedTuple

from densecut_spark.errors import InputError
from densecut_spark.results.manifest import FORMAT_VERSION, GraphEntry, Json, ResultManifest, manifest_of
from densecut_spark.results.upgrade import upgraded_manifest
from densecut_spark.storage.location import Location, PathLike
from densecut_spark.storage.manifest import MANIFEST, read_manifest
from densecut_spark.store.graph import Store

GRAPH, SWEEP = "graph", "sweep"
"""The folders of a result that hold its store, if its job built one, and the chunks of its sweep."""


class SavedResult(NamedTuple):
    """Complete, or still in the stage."""

    folder: Location
    manifest: ResultManifest

    @classmethod
    def at(cls, path: PathLike | Location) -> "SavedResult":
        """A result that has clusters."""
        folder = Location.of(path)
        manifest = manifest_of(saved_json(folder, "result"))
        if not isinstance(manifest, ResultManifest):
            raise InputError(
                f"{folder} holds nearest vertices, and no clusters. Read its table `nearest`, or give the "
                "result of another command."
            )
        return cls(folder, manifest)


def saved_json(folder: Location, kind: str) -> Json:
    """The manifest of a result, a sweep or a diff, in today's format."""
    return upgraded_manifest(read_manifest(folder, kind, FORMAT_VERSION))


def store_for(graph: GraphEntry, *homes: Location) -> Store:
    """Open the store that a manifest names. A relative path is looked for in each of the homes."""
    absolute = graph.path.startswith("/") or "://" in graph.path
    places = [Location.of(graph.path, local=True)] if absolute else [home / graph.path for home in homes]
    store = Store(next((place for place in places if (place / MANIFEST).exists()), places[-1]))
    if store.fingerprint != graph.fingerprint:
        raise InputError(
            f"The store {store.location} is no longer the graph that this result was found in. "
            "Put that graph back there, or sweep again."
        )
    return store
