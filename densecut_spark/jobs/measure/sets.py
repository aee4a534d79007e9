"""The first half of `measure`: ids become vertices, each set meets in one task, and that task measures it."""

import dataclasses
import uuid
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.errors import InputError
from densecut_spark.methods.given import Given, first_on_both_sides
from densecut_spark.methods.outcomes import NO_CLUSTER, OK, STATUSES, UNKNOWN_VERTEX
from densecut_spark.methods.runner import Finished
from densecut_spark.results.tables import as_table, cluster_ids, coded
from densecut_spark.runtime.exchange import Inbox, Letter, note, to_boxes
from densecut_spark.steps.chunks.warm import warm_cache
from densecut_spark.steps.tables.clusters import cluster_rows, results_table
from densecut_spark.steps.tables.writer import NO_SIDE
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import write_part
from densecut_spark.store.graph import ARROW_ID_TYPES, UNKNOWN, Store
from densecut_spark.store.ids import tags_of
from densecut_spark.store.tokens import RIGHT, side_of, token_for, vertex_of
from densecut_spark.tables import run_starts

NO_VERTEX = "no vertex of the graph"
_GIVEN = ["seed", "group", "side"]
"""A member's id and its set's label go by their names in `runs`."""
ROW = "row_"
"""A result travels with its row of `clusters`, in columns whose names begin so."""


@dataclasses.dataclass(frozen=True)
class Sets:
    algorithms: dict[bool, Given]
    """For the sets without sides, and for those with, as far as there are any."""
    cache_mb: float
    stage: Location
    boxes: int
    nonce: str = dataclasses.field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def store(self) -> Store:
        return next(iter(self.algorithms.values())).store

    def by_shard(self, rows: pa.Table) -> Iterator[Letter]:
        rows = rows.rename_columns(_GIVEN)
        try:
            rows["seed"].cast(ARROW_ID_TYPES[self.store.id_type])
        except pa.ArrowInvalid:
            raise InputError(
                f"Some members lie beyond the type of this graph's ids ({self.store.id_type}). "
                "Check that they belong to this graph."
            ) from None
        return to_boxes("rows", rows, self.store.shard_of_ids(rows["seed"]))

    def look_up(self, shard: int, inbox: Inbox) -> Iterator[Letter]:
        rows = inbox["rows"].group_by(_GIVEN).aggregate([]).sort_by([(name, "ascending") for name in _GIVEN])
        rows = rows.append_column("vertex", [self.store.vertices_of(rows["seed"])])
        return to_boxes("rows", rows, tags_of(rows["group"].combine_chunks()) % np.uint64(self.boxes))

    def measure(self, box: int, inbox: Inbox) -> Iterator[Letter]:
        """Write `runs`, and send each result to the box of its key."""
        rows = inbox["rows"].sort_by([(name, "ascending") for name in ("group", "vertex", "seed", "side")])
        labels = rows["group"].combine_chunks().dictionary_encode()
        rows, has_side = rows.append_column("set", labels.indices), rows["side"].to_numpy() != NO_SIDE
        sets = labels.indices.to_numpy()
        if len(both := np.intersect1d(sets[has_side], sets[~has_side])):
            raise InputError(
                f"In the set {labels.dictionary[both[0]].as_py()!r}, some members have a side and others "
                "have none. Give each a side, or none."
            )
        runs = []
        for sided, algorithm in self.algorithms.items():
            if len(own := rows.filter(has_side == sided)):
                table, results = self._measure(algorithm, own)
                runs.append(table)
                yield from to_boxes("results", results, results["key"].to_numpy() % np.uint64(self.boxes))
                yield from _remarks(algorithm, table)
        write_part(self.stage / "runs", box, pa.concat_tables(runs))

    def _measure(self, algorithm: Given, rows: pa.Table) -> tuple[pa.Table, pa.Table]:
        """The rows of `runs`, and the results, for some sets that are alike in having sides."""
        vertices, sets = rows["vertex"].to_numpy(), rows["set"].to_numpy()
        known = vertices != UNKNOWN
        tokens = token_for(vertices, rows["side"].to_numpy() == RIGHT)[known]
        if (place := first_on_both_sides(tokens, sets[known])) is not None:
            (row,) = rows.filter(known).slice(place, 1).to_pylist()
            raise InputError(
                f"{row['seed']!r} is on both sides of {row['group']!r}. Give each member one side."
            )
        bounds = np.append(run_starts(sets[known]), len(tokens))
        cache = warm_cache(algorithm, self.cache_mb, self.nonce)
        whole = algorithm.measure(cache, bounds, tokens)
        found = whole.without_values(self.store)

        run_of = np.full(len(rows), -1)
        run_of[known] = np.repeat(np.arange(len(found.runs)), np.diff(bounds))
        is_in = known.copy()
        is_in[known] = found.runs["size"][run_of[known]] > 0
        if algorithm.shape.directed:  # a sender that sends nothing is left out
            owners = np.repeat(np.arange(len(found.runs)), found.runs["size"])
            is_in[known] = np.isin(run_of[known] << 32 | tokens, owners << 32 | found.tokens)
        places = pa.array(run_of, mask=~is_in)
        columns = {name: pa.array(found.runs[name]).take(places) for name in ("score", "size", "work")}
        columns |= {
            "seed": rows["seed"],
            "group": rows["group"],
            "cluster_id": cluster_ids(found.runs["key"]).take(places),
        }
        columns["status"] = coded(np.select([is_in, known], [OK, NO_CLUSTER], UNKNOWN_VERTEX), STATUSES)
        labels = rows["group"].filter(known).take(bounds[:-1])
        return as_table("runs", self.store.id_type, columns), self._results(algorithm, whole, labels)

    def _results(self, algorithm: Given, found: Finished, labels: pa.ChunkedArray) -> pa.Table:
        kept = np.flatnonzero(found.runs["size"] > 0)
        results = results_table(found, kept, np.ones(len(kept), bool))
        found = found.without_values(self.store)
        runs = found.runs[kept]
        owners = np.repeat(np.arange(len(kept)), runs["size"])
        by_weight = np.lexsort((-found.strengths * found.degrees, side_of(found.tokens), owners))
        busiest = vertex_of(found.tokens[by_weight[runs["first_token"]]])  # of a pair, on its left
        seeds = self.store.ids(busiest.astype(np.int64))
        clusters = cluster_rows(algorithm, results, best_seed=seeds, label=labels.take(kept))
        for name in clusters.column_names:
            results = results.append_column(ROW + name, clusters[name])
        return results


def _remarks(algorithm: Given, runs: pa.Table) -> Iterator[Letter]:
    """The count of the sets, and for each kind of trouble its count and its first case."""
    status, measured = runs["status"].cast(pa.string()), runs["group"].filter(runs["cluster_id"].is_valid())
    in_lost_set = pc.invert(pc.is_in(runs["group"], measured))
    is_known = pc.not_equal(status, STATUSES[UNKNOWN_VERTEX])
    has_vertex = pc.is_in(runs["group"], runs["group"].filter(is_known))
    troubles = {
        ("member", NO_VERTEX): runs["seed"].filter(pc.invert(is_known)),
        ("member", "a sender with no edge out, or a receiver with none in"): runs["seed"].filter(
            pc.and_not(pc.equal(status, STATUSES[NO_CLUSTER]), in_lost_set)
        ),
        ("set", "none of its members is a vertex"): runs["group"].filter(pc.invert(has_vertex)).unique(),
        ("set", algorithm.why_no_score): runs["group"].filter(pc.and_(in_lost_set, has_vertex)).unique(),
    }
    yield note("sets", len(runs["group"].unique()))
    for (noun, why), cases in troubles.items():
        if len(cases):
            yield note("trouble", [noun, why, len(cases), pc.min(cases).as_py()])
