"""The second half of `measure`: equal sets become one cluster, and the tables are written.

Results meet by their key, where `clusters` and `members` are written. Members meet by vertex, for `vertices`.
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
from densecut_spark.jit import mixed
from densecut_spark.jobs.measure.sets import NO_VERTEX, ROW, Sets
from densecut_spark.merging.lists import take_rows
from densecut_spark.report.wording import counted
from densecut_spark.results.tables import FINDINGS, as_table, cluster_ids, coded
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, note, notes, to_boxes
from densecut_spark.runtime.parts import write_part
from densecut_spark.steps.chunks.seeds import PART_SEEDS
from densecut_spark.steps.tables.clusters import BEST, best_clusters, merit
from densecut_spark.steps.tables.findings import Judging, nominate, write_findings
from densecut_spark.store.graph import Store
from densecut_spark.store.tokens import side_of, vertex_of
from densecut_spark.tables import ragged, run_starts


def write_tables(rows: DataFrame, sets: Sets, judging: Judging) -> dict[str, Any]:
    """Write them to the stage, and return what the manifest says of them."""
    store, mail = (
        sets.store,
        Mail.from_rows(rows.select("vertex", "label", "side"), sets.by_shard, PART_SEEDS),
    )
    mail = mail.deliver(store.shards, sets.look_up).deliver(sets.boxes, sets.measure)
    mail = mail.deliver(sets.boxes, functools.partial(_write_clusters, sets, judging))
    written = mail.deliver(sets.boxes, functools.partial(_write_vertices, sets)).collect()
    boxes, covered = notes(written, "clusters"), sum(notes(written, "covered"))
    warnings = list(_warnings(store, notes(written, "trouble")))
    if not boxes:
        raise InputError(" ".join(["No set can be measured.", *warnings]))
    count, clusters = sum(notes(written, "sets")), sum(box["count"] for box in boxes)
    if twins := sum(box["twins"] for box in boxes):
        warnings.append(
            f"{counted(twins, 'set')} came out the same as another, and each such cluster has the first of "
            "its labels. `runs` has them all."
        )
    found = write_findings(rows.sparkSession, judging, notes(written, "candidates"))
    if not found[FINDINGS]:  # the same columns as on any other night
        write_part(
            sets.stage / FINDINGS, 0, as_table(FINDINGS, store.id_type, {"label": pa.array([], pa.string())})
        )
    return {
        "sets": count,
        "clusters": clusters,
        "covered_vertices": covered,
        "coverage": covered / store.vertices,
        **found,
        "best_evidence": max(box["best_evidence"] for box in boxes),
        "warnings": warnings,
        "best": best_clusters([cluster for box in boxes for cluster in box["best"]]),
    }


def _write_clusters(sets: Sets, judging: Judging, box: int, inbox: Inbox) -> Iterator[Letter]:
    results, store = inbox.pop("results"), sets.store
    order = pc.sort_indices(results, [("key", "ascending"), (ROW + "label", "ascending")]).to_numpy()
    firsts = order[run_starts(results["key"].to_numpy()[order])]
    twins = len(order) - len(firsts)
    results = take_rows(results, firsts[np.argsort(merit(results["score"])[firsts], kind="stable")])
    clusters = pa.table(
        {name[len(ROW) :]: results[name] for name in results.column_names if name.startswith(ROW)}
    )
    write_part(sets.stage / "clusters", box, clusters)
    yield from nominate(judging, box, results, clusters)
    summary = {"count": len(clusters), "twins": twins, "best": clusters[:BEST].to_pylist()}
    yield note("clusters", summary | {"best_evidence": pc.max(clusters["evidence"]).as_py()})

    offsets, tokens = ragged(results["tokens"])
    owners, vertices = (
        np.repeat(np.arange(len(results)), np.diff(offsets)),
        vertex_of(tokens).astype(np.int64),
    )
    sides = np.where(clusters["left_size"].is_valid().to_numpy()[owners], side_of(tokens).astype(np.int8), -1)
    columns = {
        "cluster_id": coded(owners, clusters["cluster_id"].combine_chunks()),
        "vertex": store.ids(vertices),
        "side": coded(sides, ["L", "R"]),
        "strength": ragged(results["strengths"])[1].astype(np.float64).round(7),
    }
    write_part(sets.stage / "members", box, as_table("members", store.id_type, columns))
    members = {"number": vertices, "id": columns["vertex"], "side": sides}
    members |= {"merit": merit(results["score"])[owners], "key": results["key"].to_numpy()[owners]}
    yield from to_boxes("members", pa.table(members), mixed(vertices) % np.uint64(sets.boxes))


def _write_vertices(sets: Sets, box: int, inbox: Inbox) -> Iterator[Letter]:
    members = inbox["members"].sort_by([(name, "ascending") for name in ("number", "merit", "key")])
    starts = run_starts(members["number"].to_numpy())
    best = members.take(starts)
    columns = {
        "vertex": best["id"],
        "cluster_id": cluster_ids(best["key"].to_numpy()),
        "side": coded(best["side"].to_numpy(), ["L", "R"]),
        "cluster_count": np.diff(starts, append=len(members)),
    }
    write_part(sets.stage / "vertices", box, as_table("vertices", sets.store.id_type, columns))
    yield note("covered", len(best))


def _warnings(store: Store, troubles: list[list[Any]]) -> Iterator[str]:
    for (noun, why), alike in itertools.groupby(sorted(troubles), lambda trouble: trouble[:2]):
        _, _, counts, cases = zip(*alike, strict=True)
        advice = f" {store.advice_on(min(cases))}" if why == NO_VERTEX else ""
        yield f"Left out: {counted(sum(counts), noun)}, such as {min(cases)!r}: {why}.{advice}"
