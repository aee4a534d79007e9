"""The report step. It runs on the driver, and needs Spark only if the names or the members are many."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from densecut_spark.errors import InputError
from densecut_spark.inputs.options import DETECTED, TextOptions
from densecut_spark.inputs.vertices.names import fits_one_process, names_in_files
from densecut_spark.report.wording import Names
from densecut_spark.results.manifest import Changes, DiffManifest, ResultManifest
from densecut_spark.results.saved import SavedResult, saved_json, store_for
from densecut_spark.runtime.progress import log
from densecut_spark.storage.encryption import refuse_ignored_encryption
from densecut_spark.storage.location import Location, PathLike
from densecut_spark.storage.manifest import read_manifest, write_manifest
from densecut_spark.storage.ownership import REPORT, require_ours
from densecut_spark.store.graph import Store

if TYPE_CHECKING:
    from densecut_spark.report.page import Shown
    from densecut_spark.report.reading import Source
    from densecut_spark.report.sample import RowsOf


@contextlib.contextmanager
def never_fatal(out: Location) -> Iterator[None]:
    """A report that cannot be drawn must not cost the tables that it is about."""
    try:
        yield
    except Exception as error:
        log.warning(
            "no report was written (%s: %s). `densecut report %s` tries again.",
            type(error).__name__,
            error,
            out,
        )


def prepare_report() -> None:
    """Load what draws it, which takes half a second."""
    from densecut_spark.report.page import compile_templates

    compile_templates()


def write_report(folder: Location, manifest: ResultManifest, store: Store | None, names: Names) -> None:
    """Draw the result whose tables are in the folder."""
    from densecut_spark.report.page import result_page
    from densecut_spark.report.reading import Source

    source = Source(folder, manifest, store, names, _rows_of)
    page = _despite_damage(_earlier(folder, manifest.changes, source), lambda old: result_page(source, old))
    (folder / REPORT).write(page.encode())


def write_diff_report(folder: Location, manifest: DiffManifest) -> None:
    from densecut_spark.report.page import diff_page

    later = None
    with _doing_without("the later result"):
        result = SavedResult.at(Location.of(manifest.new, local=True))
        later = _source(result, names_of_job(result.manifest, DETECTED), _rows_of)
    earlier = _earlier(folder, manifest.changes, later)
    page = _despite_damage(
        later, lambda new: _despite_damage(earlier, lambda old: diff_page(folder, manifest, new, old))
    )
    (folder / REPORT).write(page.encode())


def show_cluster(result: SavedResult, cluster_id: str) -> "Shown":
    """Its card, as the report has it. Tables of any size are scanned in this process."""
    from densecut_spark.report import edges, listing, reading, sample
    from densecut_spark.report.page import Shown

    folder, manifest = result
    source = _source(result, names_of_job(manifest, DETECTED), sample.all_rows_of)
    if not (rows := reading.read_rows(source, [edges.checked_id(cluster_id)])):
        raise edges.no_such_cluster(folder, cluster_id)
    entries = reading.read_entries(source, list(rows.values()))
    if manifest.changes:
        reading.add_changes(folder, entries, _earlier(folder, manifest.changes, source), listing.MAX_MEMBERS)
    return Shown(entries[cluster_id], manifest.graph.weighted)


def _despite_damage(other: "Source | None", page_with: Callable[["Source | None"], str]) -> str:
    """A page that refers to another result does without that one's store if it must, or without all of it."""
    for attempt in (other, other._replace(store=None)) if other else ():
        with _doing_without(f"a part of {attempt.folder}"):
            return page_with(attempt)
    return page_with(None)


def _source(result: SavedResult, names: Names, rows_of: "RowsOf") -> "Source":
    """A card says so if the store is gone."""
    from densecut_spark.report.reading import Source

    store = None
    with contextlib.suppress(InputError, OSError):
        store = store_for(result.manifest.graph, result.folder)
    return Source(*result, store, names, rows_of)


def _earlier(folder: Location, changes: Changes | None, later: "Source | None") -> "Source | None":
    """The result that a table `changes` looks back to. Its vertices get the later one's names."""
    from densecut_spark.report.changes import earlier_result

    if not changes or not (old := earlier_result(folder, changes)):
        return None
    id_type = old.manifest.graph.id_type
    names = later.names if later and later.manifest.graph.id_type == id_type else names_from(None, id_type)
    return _source(old, names, later.rows_of if later else _rows_of)


def _rows_of(folder: Location, clusters: list[str]) -> pa.Table:
    from densecut_spark.report import sample

    if sum(entry.size or 0 for entry in folder.entries()) <= sample.SCANNED_BYTES:
        return sample.all_rows_of(folder, clusters)

    from densecut_spark.runtime.exchange import Mail
    from densecut_spark.runtime.session import get_session, read_table

    table = read_table(get_session(), folder)
    if "path" in table.columns:
        table = table.selectExpr("vertex", "explode(path) AS cluster_id")
    found = table.where(table["cluster_id"].isin(clusters))
    mail = Mail.from_rows(found, lambda rows: [(0, "rows", rows)], sample.MAX_ROWS).collect()
    return mail["rows"] if "rows" in mail else sample.leading_rows(folder, 1)[:0]


def write_report_again(
    out: PathLike | Location, names: str | None, reading: TextOptions = DETECTED
) -> Location:
    """The report of a complete result or diff. Without `names`, those of the job are used, if it had any."""
    folder = Location.of(out)
    is_diff = read_manifest(folder)["kind"] == "diff"
    manifest = DiffManifest.of(saved_json(folder, "diff")) if is_diff else SavedResult.at(folder).manifest
    require_ours(folder, REPORT)
    refuse_ignored_encryption(folder)
    if isinstance(manifest, DiffManifest):
        write_diff_report(folder, manifest)
    else:
        graph, store = manifest.graph, None
        look_up = (
            names_from(names, graph.id_type, graph.fold_ids, reading)
            if names
            else names_of_job(manifest, reading)
        )
        with _doing_without("the pictures of clusters"):
            store = store_for(graph, folder)
        write_report(folder, manifest, store, look_up)
    if REPORT not in manifest.contents:
        write_manifest(folder, manifest.json | {"contents": sorted([*manifest.contents, REPORT])})
    return folder / REPORT


def names_of_job(manifest: ResultManifest, reading: TextOptions) -> Names:
    """The names that a result's job was given, as far as they are still there."""
    graph = manifest.graph
    with _doing_without("names"):
        return names_from(
            manifest.names, graph.id_type, graph.fold_ids, TextOptions.among(manifest.json | reading.reading)
        )
    return names_from(None, graph.id_type)


@contextlib.contextmanager
def _doing_without(what: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        log.warning("going on without %s: %s", what, error)


def names_from(
    source: str | None, id_type: str, fold_ids: bool = False, reading: TextOptions = DETECTED
) -> Names:
    """A look-up of a few vertices' names in files or in `table:NAME`."""
    if not source:
        return lambda ids: {}
    if fits_one_process(source):
        return names_in_files(source, id_type, fold_ids, reading)

    def through_spark(ids: list[Any]) -> dict[Any, str]:
        from densecut_spark.inputs.vertices.tables import read_names
        from densecut_spark.runtime.session import get_session

        table = read_names(spark := get_session(), source, id_type, fold_ids, reading)
        wanted = spark.createDataFrame([(each,) for each in ids], table.select("vertex").schema)
        found = table.join(wanted.hint("broadcast"), "vertex").groupBy("vertex").agg({"name": "min"})
        return {row[0]: row[1] for row in found.collect()}

    return through_spark
