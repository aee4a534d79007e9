"""From the settled labels to the tree of levels. It stays in the stage with its boxes, to resume from."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from densecut_spark.grouping.atoms import Layout, lay_out
from densecut_spark.grouping.louvain import alone, within
from densecut_spark.grouping.nest import with_least_size
from densecut_spark.grouping.tree import grow
from densecut_spark.jobs.communities.boxes import Boxes
from densecut_spark.jobs.communities.labels import commit, taken_over
from densecut_spark.jobs.communities.proposals import Proposals
from densecut_spark.results.manifest import Json
from densecut_spark.runtime.bundle import read_bundle
from densecut_spark.runtime.exchange import in_one_task
from densecut_spark.runtime.shared_arrays import SharedArrays
from densecut_spark.steps.options import CommunityOptions
from densecut_spark.steps.work import Work

LAYOUT, TREE, OUTLINE = "laid-out", "nested", "levels.json"


class Nested(NamedTuple):
    boxes: Boxes
    tree: SharedArrays
    typical: list[float]
    """The typical size at each level."""
    middle: int
    """The level that the graph suggests."""

    def level_for(self, size: int | None) -> int:
        return self.middle if size is None else int(abs(np.log(self.typical) - math.log(size)).argmin())


def nest(work: Work, proposals: Proposals, labels: SharedArrays, options: CommunityOptions) -> Nested:
    """Grow the tree, unless an earlier attempt has left it whole, with all its boxes."""
    folder = proposals.chunks.folder
    if (folder / OUTLINE).exists() and all(taken_over(work, folder / name) for name in (LAYOUT, TREE)):
        earlier = _as_written(proposals, (folder / OUTLINE).read_json())
        names = list(map(earlier.boxes.rows_name, range(earlier.boxes.count)))
        if len(proposals.chunks.finished(work.spark, names, lambda file: len(read_bundle(file)))) == len(
            names
        ):
            return earlier
    with work.watch.step("nest"):
        (folder / OUTLINE).write_json(outline := _grown(work, proposals, labels, options))
    return _as_written(proposals, outline)


def _as_written(proposals: Proposals, outline: Json) -> Nested:
    store, chunks = proposals.proposer.store, proposals.chunks
    layout, tree = (SharedArrays.written(chunks.folder / name, store) for name in (LAYOUT, TREE))
    return Nested(Boxes(store, chunks, layout, outline["boxes"]), tree, outline["typical"], outline["middle"])


def _grown(work: Work, proposals: Proposals, labels: SharedArrays, options: CommunityOptions) -> Json:
    spark, chunks, proposer = work.spark, proposals.chunks, proposals.proposer
    store, least, most = proposer.store, options.min_size or 1, options.max_size or proposer.store.vertices
    reach = min(proposer.reach, proposer.plane.entries / 2)

    def boxed(name: str, communities: Callable[[], tuple[np.ndarray, ...]]) -> Boxes:
        def write() -> int:
            commit(
                chunks, chunks.folder / name, *(layout := lay_out(store, options.random_seed, *communities()))
            )
            return len(layout.bounds) - 1

        count = in_one_task(spark, write)
        return Boxes(store, chunks, SharedArrays.written(chunks.folder / name, store), count)

    if least == 1:
        boxes = boxed(LAYOUT, labels.read)
    else:
        settled = boxed(f"first-{LAYOUT}", labels.read)
        first_links = settled.fill(spark, least=None)
        boxes = boxed(LAYOUT, lambda: _without_small_ones(settled, first_links, least, most))
    links = boxes.fill(spark, least)

    def write_tree() -> Json:
        graph, masses, grains = boxes.read_links(links)
        tree, typical, middle = grow(graph, masses, Layout(*boxes.layout.read()), grains, most, reach)
        commit(chunks, chunks.folder / TREE, *tree)
        return {"boxes": boxes.count, "typical": typical, "middle": middle}

    return in_one_task(spark, write_tree)


def _without_small_ones(boxes: Boxes, links: int, least: int, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Each vertex's community and atom, once the small ones have joined their neighbours."""
    (graph, masses, _), layout = boxes.read_links(links), Layout(*boxes.layout.read())
    homes = with_least_size(graph, masses, np.array(layout.homes), least, most)
    atoms = with_least_size(within(graph, homes), masses, alone(graph), least, most)
    before = layout.atoms[layout.places]
    return homes[before], atoms[before]
