"""The tables `levels` and `members`. Each box writes its own, and adds up its share of each community."""

import dataclasses
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from densecut_spark.grouping.atoms import Layout
from densecut_spark.grouping.measure import SUMS, Added, Ancestry, add_up, entropy_terms
from densecut_spark.grouping.tree import Tree
from densecut_spark.jit import mixed
from densecut_spark.jobs.communities.nesting import Nested
from densecut_spark.levels.tally import weigh
from densecut_spark.results.tables import LEVELS, cluster_ids, coded
from densecut_spark.runtime.exchange import Letter, note
from densecut_spark.steps.tables.writer import TableWriter
from densecut_spark.store.census import CLASSES
from densecut_spark.store.format import BOTH
from densecut_spark.store.ids import tags_of, widened

if TYPE_CHECKING:
    from scipy import sparse


class Shares(NamedTuple):
    """What some vertices add to their communities. Both have a row for each community, level by level."""

    table: pa.Table
    """SUMS, `level`, `key`, `parent`, and at the level in use the `best_seed` with its `merit`."""
    classes: "sparse.csr_array"


@dataclasses.dataclass(frozen=True)
class VertexWriter:
    tables: TableWriter
    nested: Nested
    level: int
    """The one in use."""

    def write_box(self, box: int) -> tuple[list[Letter], Shares, int]:
        """Return also how many of the shares, the first, are of communities that other boxes add to."""
        store, layout = self.nested.boxes.store, Layout(*self.nested.boxes.layout.read())
        (rows, block, depths), tree = self.nested.boxes.read_rows(box), Tree(*self.nested.tree.read())
        upper, atoms = tree.upper.reshape(len(layout.sizes), -1), layout.atoms[block.span]
        shared, places = np.unique(upper[atoms[0] : atoms[-1] + 1], return_inverse=True)
        below = depths[tree.depths.clip(max=len(depths) - 1)]
        counts = below.max(axis=1) + 1
        below = below.T + (len(shared) + np.cumsum(counts) - counts)
        own = np.hstack([places.reshape(atoms[-1] + 1 - atoms[0], -1)[atoms - atoms[0]], below]).astype(
            np.int32
        )

        vertices = rows["vertex"].to_numpy()
        added = add_up(store, block, vertices, Ancestry(own, layout.atoms, upper), self.level)
        keys = np.append(tree.keys[shared], mixed(added.sums["tags"][len(shared) :]))
        letters, shares = self._write(box, rows["id"], vertices, own, keys, added)
        entropy = entropy_terms(weigh(block)[0] / store.plane(BOTH).volume).sum()
        return [*letters, note("degree entropy", [box, entropy])], shares, len(shared)

    def write_isolated(self, part: int, ids: pa.ChunkedArray) -> tuple[list[Letter], Shares, int]:
        """As `write_box`, for vertices that have no edge. Each is alone at every level."""
        from scipy import sparse  # not above: every process of every job would spend 0.2 s on it

        count, levels, ids = len(ids), len(self.nested.typical), widened(ids.combine_chunks())
        sums, own = np.zeros(count * levels, SUMS), np.arange(count * levels).reshape(levels, count).T
        sums["size"], sums["tags"] = 1, np.tile(mixed(tags_of(ids)), levels)
        added = Added(sums, sparse.csr_array((len(sums), CLASSES)), *np.zeros((2, count)))
        return *self._write(part, ids, np.arange(count), own, mixed(sums["tags"]), added), 0

    def _write(
        self, part: int, ids: pa.Array, vertices: np.ndarray, own: np.ndarray, keys: np.ndarray, added: Added
    ) -> tuple[list[Letter], Shares]:
        """`own` has each vertex's place in `keys`, at each level."""
        levels, homes, has_id = own.shape[1], own[:, self.level], np.asarray(ids.is_valid())
        distinct, codes = np.unique(keys, return_inverse=True)
        listed, count = ids.drop_null(), has_id.sum()  # the values of a linked store have no id
        paths = pa.ListArray.from_arrays(
            levels * np.arange(count + 1), coded(codes[own[has_id].ravel()], cluster_ids(distinct))
        )
        self.tables.write(LEVELS, part, {"vertex": listed, "path": paths})
        in_use, clusters = np.unique(homes[has_id], return_inverse=True)
        members = {"cluster_id": coded(clusters, cluster_ids(keys[in_use])), "vertex": listed}
        self.tables.write("members", part, members | {"strength": added.strengths[has_id].round(7)})

        level, parent, merit = np.zeros((3, len(keys)), np.int64)
        level[own], parent[own[:, 1:]] = np.arange(levels), own[:, :-1]
        merits = added.inner_edges.astype(np.int64) << 31 | (2**31 - 1 - vertices)  # the first of the busiest
        np.maximum.at(merit, homes, merits * has_id)
        best, is_best = np.full(len(keys), has_id.argmax()), has_id & (merits == merit[homes])
        best[homes[is_best]] = np.flatnonzero(is_best)
        columns = {name: added.sums[name].copy() for name in SUMS.names or ()}
        columns |= {"level": level, "key": keys, "parent": keys[parent], "merit": merit}
        table = pa.table(columns | {"best_seed": ids.take(best)})
        return [note("covered", int(count))], Shares(table, added.classes)
