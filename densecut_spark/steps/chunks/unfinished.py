"""The chunks that an earlier attempt left in the stage: only the same job goes on with them."""

import json
from typing import Any

from densecut_spark.errors import InputError
from densecut_spark.results.saved import SWEEP
from densecut_spark.runtime.output import Output
from densecut_spark.settings import flag
from densecut_spark.store.graph import Store
from densecut_spark.version import __version__

JOB = "job.json"
"""Beside the chunks: which job they belong to."""
LANDMARKS = "landmarks_in"
"""In that description: the key of the store, if seeds were dealt by landmark."""


def is_guarded(output: Output) -> bool:
    """Whether the stage has finished chunks that this job may not discard."""
    folder = output.stage / SWEEP
    if output.overwrite or not (folder / JOB).exists():
        return False
    return any(".chunk" in name for name in folder.sure_names())


def differences(output: Output, store: Store, settings: dict[str, Any]) -> list[str]:
    earlier = (output.stage / SWEEP / JOB).read_json()
    if earlier.get("densecut_version") != __version__:
        return ["another version of densecut began it"]
    of_graph = ["its graph differs"] if earlier["graph"] != store.fingerprint else []
    if not of_graph and earlier.get(LANDMARKS) not in (None, store.key):
        of_graph = ["its store had other shards"]
    return of_graph + changed_flags(earlier["settings"], json.loads(json.dumps(settings)))


def changed_flags(earlier: dict[str, Any], now: dict[str, Any]) -> list[str]:
    return [f"{flag(name)} was {earlier.get(name)}" for name in now if earlier.get(name) != now[name]]


def refuse(output: Output, found: list[str]) -> None:
    """Raise if any differences were found."""
    if found:
        raise InputError(
            f"{output.root} holds an unfinished sweep that is not this one: {'; '.join(found)}. "
            "Run its command again to resume it, or pass --overwrite to discard it."
        )
