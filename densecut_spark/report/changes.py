"""The rows of `changes` that the report lists, and the result that they look back to."""

import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.errors import InputError
from densecut_spark.report.sample import batches_of, of_clusters
from densecut_spark.report.wording import KINDS
from densecut_spark.results.manifest import Changes, Row
from densecut_spark.results.saved import SavedResult
from densecut_spark.results.tables import CHANGES, schema_of
from densecut_spark.results.upgrade import upgraded_table
from densecut_spark.storage.location import Location
from densecut_spark.storage.manifest import MANIFEST
from densecut_spark.storage.ownership import REPLACED


def best_first(changes: pa.Table) -> pa.Table:
    """Findings by their rank, and clusters by their score."""
    keys = {name: pc.coalesce(changes[f"new_{name}"], changes[f"old_{name}"]) for name in ("rank", "score")}
    order = pa.table(keys | {name: changes[name] for name in ("old_id", "new_id")})
    return changes.take(pc.sort_indices(order, [(name, "ascending") for name in order.column_names]))


def leading_changes(folder: Location, count: int) -> dict[str, list[Row]]:
    """So many of the best rows of each kind but `same`. `folder` holds the table."""
    schema = schema_of(CHANGES, "string")
    best = {kind: schema.empty_table() for kind in KINDS if kind != "same"}
    for batch in batches_of(folder / CHANGES):
        rows = upgraded_table(batch, schema).select(schema.names).cast(schema)
        for kind, held in best.items():
            best[kind] = best_first(pa.concat_tables([held, rows.filter(pc.equal(rows["kind"], kind))]))[
                :count
            ]
    return {kind: rows.to_pylist() for kind, rows in best.items()}


def changes_to(folder: Location, clusters: list[str]) -> list[Row]:
    """The rows of some clusters of the later result."""
    batches = batches_of(folder / CHANGES, ["old_id", "new_id", "kind"])
    return pa.concat_tables(of_clusters(batches, clusters, "new_id")).to_pylist()


def earlier_result(folder: Location, changes: Changes) -> SavedResult | None:
    """None if it was deleted or overwritten, as old results are."""
    try:
        is_kept = (folder / REPLACED / MANIFEST).exists()
        old = SavedResult.at(folder / REPLACED if is_kept else Location.of(changes.old, local=True))
    except (InputError, OSError):
        return None
    return old if changes.old_graph in (None, old.manifest.graph.fingerprint) else None
