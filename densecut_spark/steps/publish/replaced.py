"""A result that replaces its own --previous keeps a copy of what `aggregate` needs to compare again."""

from densecut_spark.results.saved import SavedResult
from densecut_spark.results.tables import CLUSTERS, FINDINGS
from densecut_spark.runtime.copying import copy_in_tasks
from densecut_spark.runtime.output import Output
from densecut_spark.storage.ledger import Written
from densecut_spark.storage.manifest import write_manifest
from densecut_spark.storage.ownership import REPLACED
from densecut_spark.storage.table_parts import parts_of


def keep_replaced(old: SavedResult, output: Output) -> None:
    """Copy the compared tables to the stage, as a result of their own."""
    tables = [name for name in (CLUSTERS, FINDINGS, "members") if name in old.manifest.contents]
    copy = output.stage / REPLACED
    for name in tables:
        files = {part.name: Written(part.info().size) for part in parts_of(old.folder / name)}
        copy_in_tasks(output.scratch, old.folder / name, copy / name, files)
        (copy / name).vouch(files)
    write_manifest(copy, old.manifest.amended(contents=tables).json)
