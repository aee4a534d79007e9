"""The rows of `changes` that the report lists."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.errors import InputError
from densecut_spark.report.sample import first_rows
from densecut_spark.report.wording import KINDS
from densecut_spark.results.manifest import Changes
from densecut_spark.results.tables import CHANGES, schema_of
from densecut_spark.results.upgrade import upgraded_table
from densecut_spark.storage.location import Location
from densecut_spark.storage.manifest import MANIFEST
from densecut_spark.storage.ownership import REPLACED

OF_A_KIND = 20


def best_first(changes: pa.Table) -> pa.Table:
    """Findings by their rank, and clusters by their score."""
    keys = {name: pc.coalesce(changes[f"new_{name}"], changes[f"old_{name}"]) for name in ("rank", "score")}
    order = pa.table(keys | {name: changes[name] for name in ("old_id", "new_id")})
    return changes.take(pc.sort_indices(order, [(name, "ascending") for name in order.column_names]))


def notable_changes(folder: Location, changes: Changes, new: Location | str) -> list[dict[str, Any]]:
    """The best rows of each kind but `same`, each with a `seed` by which a reader may know it.

    `folder` holds the table, and `new` is the later of the two results.
    """
    table = best_first(upgraded_table(first_rows(folder / CHANGES), schema_of(CHANGES, "string")))
    kinds = (table.filter(pc.equal(table["kind"], kind)) for kind in KINDS if kind != "same")
    rows = [row for kind in kinds for row in kind[:OF_A_KIND].to_pylist()]
    ids = [row["new_id"] or row["old_id"] for row in rows]
    old = folder / REPLACED if (folder / REPLACED / MANIFEST).exists() else changes.old
    seeds = _best_seeds(old, changes.old_table, ids)
    seeds |= _best_seeds(new, changes.new_table, ids)
    return [row | {"seed": seeds.get(cluster)} for row, cluster in zip(rows, ids, strict=True)]


def kinds_of(folder: Location, clusters: list[str]) -> dict[str, str]:
    """How each of some clusters of a result has changed."""
    return _look_up(folder / CHANGES, "new_id", "kind", clusters)


def _best_seeds(result: Location | str, table: str, ids: list[str]) -> dict[str, Any]:
    try:
        return _look_up(Location.of(result, local=True) / table, "cluster_id", "best_seed", ids)
    except (InputError, OSError):  # old results get deleted
        return {}


def _look_up(folder: Location, key: str, value: str, ids: list[str]) -> dict[str, Any]:
    table = first_rows(folder, [key, value])
    found = table.filter(pc.is_in(table[key], pa.array(ids, pa.string())))
    return {row[key]: row[value] for row in found.to_pylist()}
