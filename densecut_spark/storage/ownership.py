"""Where a command may write, and what it may replace or remove: only files that a command of ours wrote."""

import contextlib
import itertools
import re
from typing import Any

from densecut_spark.errors import InputError
from densecut_spark.storage.encryption import refuse_ignored_encryption
from densecut_spark.storage.location import Location
from densecut_spark.storage.manifest import MANIFEST, WORK, read_manifest
from densecut_spark.storage.table_parts import TABLES, listed_parts

REPORT = "report.html"
REPLACED = "replaced"
"""What a result keeps of the one whose place it took, if that was its --previous."""
_BRAND = b'<p class="brand">densecut report</p>'
_OURS = re.compile(
    r"""
      (replaced/ \w+ | graph/(isolated|values) | \w+)/ part-\d{5,}\.parquet
    | (graph/)? shards/ \d+\.(ids|both|cover)
    | (graph/)? quarantine/ (part-[^/]+\.parquet | _SUCCESS)
    | (graph|sweep|replaced)/ manifest\.json
    | sweep/ (job\.json | [\d-]+\.chunk)
    """,
    re.VERBOSE,
)
"""Every file that any release leaves in the folders of an output, by its path from the output."""
_LITTER = re.compile(r"\.(.+\.(partial|crc)|written\.json|DS_Store|(nfs|fuse_hidden)[0-9a-f]+)")
"""Hidden files that a killed job, Hadoop or the system leaves behind."""


def is_litter(name: str) -> bool:
    return bool(_LITTER.fullmatch(name))


def require_ours(output: Location, name: str) -> None:
    """Raise unless the output's file or folder of that name is absent, or holds nothing of the user's."""
    place = output / name
    if place.info().is_file:
        is_report = name == REPORT and _BRAND in place.read().to_pybytes()
        strangers = [] if is_report else [name]
    else:
        paths = (f"{name}/{path}" for path in place.sizes() if not any(map(is_litter, path.split("/"))))
        strangers = [path for path in paths if not _OURS.fullmatch(path)]
    if strangers:
        raise in_the_way(output / min(strangers))
    stated = _manifest_in(output).get(TABLES, {}).get(name)
    if stated and (count := len(listed_parts(place))) > stated["files"]:
        raise InputError(
            f"{place} holds {count:,} Parquet files, and densecut wrote {stated['files']:,}, so it is not "
            "replaced. Move the others out, or write somewhere else."
        )


def in_the_way(place: Location) -> InputError:
    return InputError(
        f"{place} is in the way, and is not as densecut wrote it, so it is never replaced. "
        "Move it, or write somewhere else."
    )


def check_destination(target: Location, kind: str | None = None) -> None:
    """Refuse a place within a store, within what another output has written, or that needs encryption.

    `kind` is that of the output to come. A store may take the place of the one that a result holds.
    """
    refuse_ignored_encryption(target)
    target = target.resolved()
    for inner, folder in itertools.pairwise(target.upwards()):
        manifest = _manifest_in(folder)
        if manifest.get("kind") == "store":
            raise InputError(f"{target} is inside the graph store {folder}. Write somewhere outside it.")
        rebuilds = kind == "store" and inner is target and inner.name == "graph"
        if manifest and inner.name in (WORK, *manifest.get("contents", ())) and not rebuilds:
            raise InputError(
                f"{target} is a part of the output {folder}, and would damage it. "
                f"Write somewhere other than its {inner.name}."
            )


def _manifest_in(folder: Location) -> dict[str, Any]:
    """Empty if the folder has none of ours, or if the credentials stop short of it."""
    with contextlib.suppress(PermissionError, InputError):
        if (folder / MANIFEST).info().is_file:
            return read_manifest(folder)
    return {}
