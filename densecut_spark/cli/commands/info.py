"""info."""

from densecut_spark.api.result import Result
from densecut_spark.cli.arguments import Reply
from densecut_spark.errors import InputError
from densecut_spark.report.summary import describe_diff, describe_store
from densecut_spark.results.manifest import DiffManifest
from densecut_spark.results.saved import saved_json
from densecut_spark.storage.location import Location
from densecut_spark.storage.manifest import read_manifest
from densecut_spark.store.graph import Store

_INTERNAL = ("planes", "salt", "recipe")


def info(path: str) -> Reply:
    """Describe the graph store, the result or the diff at PATH."""
    location = Location.of(path)
    manifest = read_manifest(location)
    kind = manifest["kind"]
    if kind == "diff":
        manifest = saved_json(location, kind)
        return Reply(
            {"path": location.uri} | manifest, describe_diff(DiffManifest.of(manifest), location.uri)
        )
    if kind == "result":
        result = Result(location)
        return Reply({"path": result.path} | result.manifest, repr(result))
    if kind != "store":
        raise InputError(f"{location} is neither a graph store nor a result. Its manifest.json describes it.")
    store = Store(location)
    facts = {key: value for key, value in store.manifest.items() if key not in _INTERNAL}
    return Reply(
        {"path": location.uri} | facts | {"shards": store.shards},
        describe_store(store.manifest, location.uri),
    )
