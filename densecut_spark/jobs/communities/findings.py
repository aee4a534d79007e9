"""The table `findings` of `communities`. They may be millions, so one task sees only their figures."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.merging.lending import can_stand_alone
from densecut_spark.merging.selection import falling
from densecut_spark.results.tables import CLUSTERS, FINDINGS, cluster_keys
from densecut_spark.runtime.exchange import Inbox, Letter, note, to_boxes
from densecut_spark.steps.tables.findings import TOP
from densecut_spark.steps.tables.writer import TableWriter
from densecut_spark.storage.table_parts import PART_ROWS, part_file, read_part

WORTHY = ["key", "size", "evidence", "held_share", "needed_share"]
"""The figures of a community with evidence that `choose` needs, beside its `part` of `clusters`."""


def choose(vertices: int, in_use: int, level: int, inbox: Inbox) -> Iterator[Letter]:
    """The findings of a level borrow no evidence from the others. Those in use are sent their ranks."""
    worthy = inbox.pop("worthy").sort_by("key")
    key, size, evidence, held, needed = (worthy[name].to_numpy() for name in WORTHY)
    kept = np.flatnonzero(can_stand_alone(size, held, needed, vertices))
    counts = {"findings": len(kept), "vertices_in_findings": int(size[kept].sum())}
    yield note("chosen", {"level": level, "counts": counts, "sizes": histogram(size[kept])})
    if level == in_use:
        kept = kept[np.argsort(falling(evidence[kept]), kind="stable")]
        ranks = pa.table({"key": key[kept], "rank": np.arange(1, len(kept) + 1)})
        yield from to_boxes("ranks", ranks, worthy["part"].to_numpy()[kept])


def fetch_rows(tables: TableWriter, part: int, inbox: Inbox) -> Iterator[Letter]:
    clusters, ranks = read_part(part_file(tables.stage / CLUSTERS, part)), inbox["ranks"]
    rows = clusters.take(pc.index_in(ranks["key"], pa.array(cluster_keys(clusters["cluster_id"]))))
    rows = rows.append_column("rank", ranks["rank"]).append_column("local_evidence", rows["evidence"])
    return to_boxes(FINDINGS, rows, (ranks["rank"].to_numpy() - 1) // PART_ROWS)


def write_rows(tables: TableWriter, part: int, inbox: Inbox) -> Iterator[Letter]:
    rows = inbox[FINDINGS].sort_by("rank")
    written = tables.write(FINDINGS, part, dict(zip(rows.column_names, rows.columns, strict=True)))
    if not part:
        yield note("top", written[:TOP].to_pylist())


def histogram(sizes: np.ndarray) -> list[list[int]]:
    """The sets and their vertices, for the sizes 1, 2 to 3, 4 to 7 and so on."""
    bins = np.frexp(sizes)[1] - 1
    return [np.bincount(bins, each, minlength=32).astype(np.int64).tolist() for each in (None, sizes)]
