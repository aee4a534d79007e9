"""`detect` on a large graph, second half: the iteration in a *window*, a trap and the vertices around it.

A walk that leaves the window ends. One that leaves a set has ended already, so exit times are still exact.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from densecut_spark.escape_time import budget
from densecut_spark.escape_time.goals import FREE, OUTSIDE, Detection, coarse
from densecut_spark.escape_time.labels import Labels
from densecut_spark.escape_time.measure import measure
from densecut_spark.escape_time.options import SearchOptions
from densecut_spark.escape_time.rearrange import Descent, Step, better, rearrange
from densecut_spark.escape_time.search import prices_for
from densecut_spark.escape_time.starts import first_assignment
from densecut_spark.escape_time.traps import TrapFinder
from densecut_spark.escape_time.walk import Beyond, Walk, by_matrix
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.store.degrees import read_records
from densecut_spark.store.format import BOTH, COVER, ROWS_PER_VERTEX
from densecut_spark.store.graph import Plane, Store
from densecut_spark.store.rows import FewRows, read_rows
from densecut_spark.store.tokens import vertex_of

WIDTH, LEAST_WIDTH = 3, 500
"""A window has up to so many times the vertices that are sought, or so many vertices if that is more."""
RINGS = 200
"""A window grows at most so many times."""
ENTRY_BYTES = 48
"""While the edges of a window are read."""
_ROWS_AT_ONCE = 1 << 14


class Result(NamedTuple):
    kind: str
    descent: Descent
    """Its last steps are at ε = 0, where the energy is exact, and so compares with that of other windows."""
    members: np.ndarray
    figures: dict[str, Any]


@dataclasses.dataclass(frozen=True)
class Windows:
    """What the starts for one size share. An `epsilon` of "paper" has been replaced by its number."""

    store: Store
    directed: bool
    goal: Detection
    labels: Labels
    options: SearchOptions

    def check_memory(self) -> None:
        edges = self.store.plane(BOTH).entries / self.store.vertices
        needed = self.goal.size * (self._bytes(1, 0) + edges * ENTRY_BYTES)
        allowed = budget.task_bytes(self.options)
        budget.require_memory(needed, allowed, f"--size {self.goal.size}", "ask for a smaller set")

    def run_start(self, seeds: Sequence[int], number: int) -> Result:
        """`seeds` are those of the best leads. After a start from each, the other kinds of start follow."""
        turn, place = divmod(number, max(len(seeds), 1))
        order = self._grown(self._core([*seeds[place:], *seeds[:place]]))
        vertices, places = np.unique(order, return_index=True)
        walk, labels = self._walk(vertices), np.full(len(vertices), FREE, np.int32)
        labels[np.isin(vertices, self.held)] = 0
        kind, start = "seeded", np.where(places < self.goal.size, 0, OUTSIDE).astype(np.int32)
        if turn:
            kind, start = first_assignment(walk, self.goal, labels, turn - 1, self.options.random_seed)
        prices = prices_for(self.goal, self.options.epsilon, walk.mean_degree)
        last, steps, settled = rearrange(walk, self.goal, start, labels, prices, self.options.max_iterations)
        best, (figures,) = start, measure(walk, start, 1)
        steps.append(self._exact_step(len(steps), figures, 0))
        if moved := int(np.count_nonzero(last != start)):
            (improved,) = measure(walk, last, 1)
            step = self._exact_step(len(steps), improved, moved)
            if better(self.goal, step.energy, steps[-1].energy):
                best, figures, steps = last, improved, [*steps, step]
        return Result(kind, Descent(best, steps, settled), vertices[best == 0], figures)

    def _exact_step(self, number: int, figures: dict[str, Any], moved: int) -> Step:
        time = figures["escape_time"]
        energy = (time or 0.0) * self.goal.size / self.store.vertices
        return Step(number, 0.0, energy, moved, time is not None)

    @property
    def held(self) -> np.ndarray:
        return self.labels.vertices[self.labels.sets == 0]

    @property
    def barred(self) -> np.ndarray:
        return self.labels.vertices[self.labels.sets == OUTSIDE]

    def _bytes(self, vertices: Any, entries: Any) -> Any:
        return vertices * budget.vector_bytes(1, 1, self.directed) + entries * ENTRY_BYTES

    def _core(self, seeds: Sequence[int]) -> np.ndarray:
        """The labelled vertices and their trap, or else the traps of as many seeds as a set needs."""
        finder = TrapFinder(self.store, self.directed, self.goal.size)
        cache, core = HoodCache(self.store, finder.plane), self.held
        for group in [core] if len(core) else np.array(seeds)[:, None]:
            trap = np.setdiff1d(finder.trap(cache, group), np.append(core, self.barred))
            if len(core := np.append(core, trap)) >= self.goal.size:
                break
        return core

    def _grown(self, window: np.ndarray) -> np.ndarray:
        """Add ring after ring of neighbours, those first that have most of their weight in the last ring.

        If that gives too few for a set, add the lowest vertices of the rest.
        """
        both, size, ring = self.store.plane(BOTH), self.goal.size, window
        width = max(WIDTH * size, LEAST_WIDTH)
        used = self._bytes(len(window), read_records(self.store, both, np.sort(window))["edges"].sum())
        for _ in range(RINGS):
            if not len(ring) or len(window) >= width:
                break
            rows = FewRows(*map(np.concatenate, zip(*_read(self.store, both, np.sort(ring)), strict=True)))
            is_new = ~np.isin(rows.neighbours, np.append(window, self.barred))
            ring, which = np.unique(rows.neighbours[is_new], return_inverse=True)
            records = read_records(self.store, both, ring)
            ties = np.bincount(which, rows.weights[is_new], len(ring)) / records["degree"]
            order = np.argsort(-coarse(ties), kind="stable")[: width - len(window)]
            costs = used + np.cumsum(self._bytes(1, records["edges"][order]))
            count = max(int(costs.searchsorted(budget.task_bytes(self.options))), size - len(window))
            ring, used = ring[order[:count]], costs[:count].max(initial=used)
            window = np.append(window, ring)
        lowest = np.arange(min(size + len(self.barred), self.store.vertices))
        others = np.setdiff1d(lowest, np.append(window, self.barred))
        return np.append(window, others[: max(size - len(window), 0)])

    def _walk(self, vertices: np.ndarray) -> Walk:
        plane, blocks, weighed = self.store.plane(COVER if self.directed else BOTH), [], []
        for rows in _read(self.store, plane, vertices * ROWS_PER_VERTEX[plane.name]):
            neighbours = vertex_of(rows.neighbours) if self.directed else rows.neighbours
            count = len(rows.degrees)
            columns = vertices.searchsorted(neighbours).clip(max=len(vertices) - 1)
            inside = vertices[columns] == neighbours
            places = rows.owners[inside].astype(np.int32), columns[inside].astype(np.int32)
            blocks.append(sparse.csr_array((rows.weights[inside], places), (count, len(vertices))))
            weighed.append((rows.degrees, np.bincount(rows.owners, rows.weights * ~inside, count)))
        degrees, lost = map(np.concatenate, zip(*weighed, strict=True))
        tags = read_records(self.store, self.store.plane(BOTH), vertices)["tag"]
        # The last bits of the volume depend on the shards.
        volume = float(coarse(np.array(plane.volume / ROWS_PER_VERTEX[plane.name])))
        rest = max(volume - degrees.sum(), 0.0) if len(vertices) < self.store.vertices else 0.0
        multiply = by_matrix(sparse.vstack(blocks, "csr"), self.directed)
        beyond = Beyond(lost[:, None], rest, volume / self.store.vertices)
        return Walk(degrees, self.directed, multiply, tags, beyond)


def _read(store: Store, plane: Plane, rows: np.ndarray) -> Iterator[FewRows]:
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        yield read_rows(store, plane, rows[first : first + _ROWS_AT_ONCE], plane.entries)
