"""The second half of `measure`: equal sets become one cluster, and the tables are written.

Results meet by their key, where `clusters` is written. Their members go on to ranges of vertices.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from densecut_spark.errors import InputError
from densecut_spark.jobs.measure.sets import NO_VERTEX, ROW, Sets
from densecut_spark.merging.lists import take_rows
from densecut_spark.report.wording import counted
from densecut_spark.results.tables import CLUSTERS, FINDINGS
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, note, notes
from densecut_spark.steps.chunks.seeds import PART_SEEDS
from densecut_spark.steps.tables.clusters import merit
from densecut_spark.steps.tables.findings import Judging, nominate, write_findings
from densecut_spark.steps.tables.members import send_members, write_members
from densecut_spark.steps.tables.writer import summary_of_tables
from densecut_spark.store.graph import Store
from densecut_spark.tables import run_starts


def write_tables(rows: DataFrame, sets: Sets, judging: Judging) -> dict[str, Any]:
    """Write them to the stage, and return what the manifest says of them."""
    store = sets.store
    firsts = np.union1d(np.append(0, store.ends[:-1]), store.vertices * np.arange(sets.boxes) // sets.boxes)
    mail = Mail.from_rows(rows.select("vertex", "label", "side"), sets.by_shard, PART_SEEDS)
    mail = mail.deliver(store.shards, sets.look_up).deliver(sets.boxes, sets.measure)
    mail = mail.deliver(sets.boxes, functools.partial(_write_clusters, judging, firsts))
    written = mail.deliver(
        len(firsts), functools.partial(write_members, store, judging.tables, firsts)
    ).collect()
    tables, warnings = (
        summary_of_tables(written, store.id_count),
        list(_warnings(store, notes(written, "trouble"))),
    )
    if not tables[CLUSTERS]:
        raise InputError(" ".join(["No set can be measured.", *warnings]))
    if twins := sum(notes(written, "twins")):
        warnings.append(
            f"{counted(twins, 'set')} came out the same as another, and each such cluster has the first of "
            "its labels. `runs` has them all."
        )
    found = write_findings(rows.sparkSession, judging, notes(written, "candidates"))
    if not found[FINDINGS]:  # the same columns as on any other night
        judging.tables.write(FINDINGS, 0, {"label": pa.array([], pa.string())})
    return {"sets": sum(notes(written, "sets")), **tables, **found, "warnings": warnings}


def _write_clusters(judging: Judging, firsts: np.ndarray, box: int, inbox: Inbox) -> Iterator[Letter]:
    results = inbox.pop("results")
    order = pc.sort_indices(results, [("key", "ascending"), (ROW + "label", "ascending")]).to_numpy()
    distinct = order[run_starts(results["key"].to_numpy()[order])]
    yield note("twins", len(order) - len(distinct))
    results = take_rows(results, distinct[np.argsort(merit(results["score"])[distinct], kind="stable")])
    clusters = pa.table(
        {name[len(ROW) :]: results[name] for name in results.column_names if name.startswith(ROW)}
    )
    yield judging.tables.write_clusters(box, clusters)
    yield from nominate(judging, box, results, clusters)
    yield from send_members(firsts, clusters["left_size"].is_valid().to_numpy(), results)


def _warnings(store: Store, troubles: list[list[Any]]) -> Iterator[str]:
    for (noun, why), alike in itertools.groupby(sorted(troubles), lambda trouble: trouble[:2]):
        _, _, counts, cases = zip(*alike, strict=True)
        advice = f" {store.advice_on(min(cases))}" if why == NO_VERTEX else ""
        yield f"Left out: {counted(sum(counts), noun)}, such as {min(cases)!r}: {why}.{advice}"
