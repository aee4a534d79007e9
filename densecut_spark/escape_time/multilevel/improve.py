"""The iteration in a form that keeps three numbers for each vertex, however many the parts.

A walk ends when it leaves its part, and one that starts outside a part counts 1 / price steps for it. So a
vertex needs its time u and its visits v (see energy.py) only for its own part. One pass does three things:

- It takes a step of Jacobi's method for u and v. Each part is then rescaled, which removes the slowest error.
- It adds up the energy of the parts as they were. With A the system, d the degrees and o the origins, the
  total time of a part is taken as (o·u)(d·v) / vᵀAu, whose error is of the second order.
- It moves half of the vertices, each to the neighbouring part where it lowers the energy most.

A vertex's *tie* to a part is its weight to the part times its weight from it. It only moves where its tie is
at least `caution` times that to its own part, or small parts would swallow their surroundings. At the last
price the caution falls in stages.

Degrees are in mean degrees throughout.
"""

import functools
from collections.abc import Iterable
from typing import Annotated, Any, NamedTuple

import numpy as np

from densecut_spark.escape_time.goals import FREE, LABEL_WALKS, Partition
from densecut_spark.escape_time.multilevel.blocks import in_half
from densecut_spark.jit import (
    Bools,
    Float64s,
    Int64s,
    Matrix,
    ReadOnly,
    by_reference,
    kernel,
    prefetch,
    record,
    step,
    uint64,
)
from densecut_spark.levels.contract import AHEAD
from densecut_spark.levels.passes import Arrays, Level, State
from densecut_spark.store.scan import Block, weights_at

STAGES = ((1.0, 0.0), (0.5, 0.0), (0.0, 0.1))
"""The caution of each, and the fraction of the energy's logarithm that it must gain for its moves to be kept.
Moves without caution can rescue a start that has failed, but where they gain little they only fit noise."""
GAIN = 1e-3
PATIENCE = 4
"""A stage ends when so many have lowered the energy's logarithm by less than the fraction GAIN."""
WARMING = 4
"""Passes without moves come first. Until u and v suit the level, a directed walk's energy may be too low."""

CELL = record(part="i4", best="i4", time="f4", visits="f4")
"""A vertex. `best` is its part in the assignment with the least energy so far."""
SUMS = record(size="f8", times="f8", visits="f8", stiff="f8", coupled="f8", surviving="f8", arriving="f8")
"""Over a part: its vertices; o·u and d·v; the two terms of vᵀAu; and the two sums that give chance's time."""
PART = record(total="f8", chance="f8", chance_time="f8", chance_visits="f8")
"""Its total time, and that by chance; and what u and v by chance are multiples of."""
LINK = record(forward="f8", backward="f8", times="f8", visits="f8")
"""A vertex's weight to and from a part, and the sums of u and of v over those edges."""
_GRAIN = 2.0**16
"""Terms of SUMS are rounded to whole multiples of 1 / _GRAIN, so that the order of adding does not matter."""
_LEAK = Partition.leak


class Rules(NamedTuple):
    parts: int
    vertices: int
    """Of the graph itself."""
    mean_degree: float
    """In the weights of the blocks."""
    price: float
    last: bool
    """Whether no other price follows."""


class Progress(NamedTuple):
    state: State
    records: list[tuple[float, int]]
    """Each energy that was the least so far, and the moves since the one before."""
    settled: bool


def first_state(assignment: np.ndarray, parts: int) -> Arrays:
    cells = np.zeros(len(assignment), CELL)
    cells["part"] = cells["best"] = assignment
    return cells.view(np.int32), np.zeros(parts, PART).view(float)


def projected(clusters: Arrays, state: Arrays) -> Arrays:
    """The state of the finer level: each vertex is as its cluster, in the best assignment."""
    cells = state[0].view(CELL).copy()
    cells["part"] = cells["best"]
    return cells[clusters[0]].view(np.int32), state[1]


def best_assignment(state: Arrays) -> Arrays:
    return (state[0].view(CELL)["best"].copy(),)


def improve(level: Level, state: State, rules: Rules, limit: int, rng: np.random.Generator) -> Progress:
    """Up to `limit` iterations, each of which gives every vertex one turn to move."""
    for _ in range(WARMING):
        state, _ = level.run(
            functools.partial(_scan, rules, None), functools.partial(_fold, rules, 0.0), state
        )
    records, history = list[tuple[float, int]](), list[float]()
    stages = iter(STAGES if rules.last else STAGES[:1])
    (caution, _), salt, bar, moves = next(stages), int(rng.integers(1 << 62)), np.inf, 0
    for number in range(2 * limit + 1):  # the last pass only finds the energy
        turn = _Turn(salt + (number // 2 << 32), number % 2, caution) if number < 2 * limit else None
        scan, fold = functools.partial(_scan, rules, turn), functools.partial(_fold, rules, bar)
        state, (energy, moved) = level.run(scan, fold, state)
        if energy < bar:
            records.append((energy, moves))
            bar, moves = energy, 0
        moves += moved
        history.append(min([np.log(energy), *history[-1:]]))
        if len(history) > PATIENCE and _is_flat(history[-1 - PATIENCE :]):
            if (stage := next(stages, None)) is None:
                return Progress(state, records, True)
            (caution, margin), history = stage, history[-1:]
            bar *= np.exp(-margin * abs(np.log(bar)))
    return Progress(state, records, _is_flat(history[-3:]))


def _is_flat(logarithms: list[float]) -> bool:
    return bool(logarithms[0] - logarithms[-1] <= GAIN * abs(logarithms[-1]))


class _Turn(NamedTuple):
    salt: int
    half: int
    caution: float


@by_reference
class _Pass(NamedTuple):
    """What a scan works with."""

    cells: ReadOnly[Annotated[np.ndarray, CELL]]
    parts: ReadOnly[Annotated[np.ndarray, PART]]
    due: Bools
    caution: float
    scale: float
    """From the weights of the block to mean degrees."""
    vertices: int
    outside: float
    """The time of a walk that starts outside a part."""
    links: Annotated[np.ndarray, LINK]
    """One for each part; zero between vertices."""
    linked: Int64s
    following: Annotated[np.ndarray, CELL]
    """The next cells of the block's vertices."""
    sums: Annotated[np.ndarray, SUMS]


def _scan(rules: Rules, turn: _Turn | None, block: Block, cells: np.ndarray, parts: np.ndarray) -> Arrays:
    due = (block.labels == FREE) & (turn is not None and in_half(block, turn.salt, turn.half))
    work = _Pass(
        cells.view(CELL),
        parts.view(PART),
        due,
        turn.caution if turn else 1.0,
        1 / rules.mean_degree,
        rules.vertices,
        1 / rules.price,
        np.zeros(rules.parts, LINK),
        np.zeros(rules.parts, np.int64),
        np.zeros(block.rows, CELL),
        np.zeros(rules.parts, SUMS),
    )
    _visit_rows(block, work)
    return work.following.view(np.int32), work.sums.view(float)


def _fold(
    rules: Rules, bar: float, scanned: Iterable[Arrays], cells: np.ndarray, _: np.ndarray
) -> tuple[Arrays, tuple[float, int]]:
    """The next state; the energy of the last, which is the best so far if below `bar`; and the moves."""
    old, new, first = cells.view(CELL), np.empty_like(cells), 0
    added = np.zeros(rules.parts, SUMS).view(float)
    for following, partial in scanned:
        new[first : first + len(following)], first = following, first + len(following)
        added += partial.reshape(-1, len(added)).sum(axis=0)
    sums = (added / _GRAIN).view(SUMS)
    parts, factors = _judged(rules, sums)
    energy = float(np.exp(np.log(parts["chance"] / parts["total"]).mean()))
    # A part that all its members would leave keeps them.
    emptied = np.bincount(new.view(CELL)["part"], minlength=rules.parts) == 0
    while (keeping := emptied & (sums["size"] > 0)).any():
        np.copyto(new.view(CELL), old, where=keeping[old["part"]])
        emptied = np.bincount(new.view(CELL)["part"], minlength=rules.parts) == 0
    moved = _finish_cells(old, new.view(CELL), factors, energy < bar)
    return (new, parts.view(float)), (energy, moved)


def _judged(rules: Rules, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A PART for each; and the factors that u and v need after this step of Jacobi's method."""
    form, parts = sums["stiff"] - sums["coupled"], np.zeros(rules.parts, PART)
    known = (form > 0) & (sums["times"] > 0) & (sums["visits"] > 0)
    form, stiff, times, visits = (
        np.where(known, each, 1.0) for each in (form, sums["stiff"], sums["times"], sums["visits"])
    )
    outside = (rules.vertices - sums["size"]) / rules.price
    parts["chance_time"] = 1 / (1 - sums["arriving"] / rules.vertices)
    parts["chance_visits"] = parts["chance_time"] * sums["surviving"] / rules.vertices
    parts["chance"] = outside + sums["surviving"] * parts["chance_time"]
    parts["total"] = np.where(known, outside + times * visits / form, parts["chance"])
    # u is too small by the factor visits / form. The step mends the share form / stiff of that by itself.
    mended = np.minimum(form / stiff, 1)[:, None]
    return parts, 1 / (mended + (1 - mended) * form[:, None] / np.column_stack([visits, times]))


@kernel
def _visit_rows(block: Block, work: _Pass) -> None:
    for row in range(len(work.following)):
        cell, size = work.cells[block.first + row], block.sizes[row]
        degree, in_degree, loop, count = _list_links(block, work, row)
        origins = size + (LABEL_WALKS - 1) * block.labelled[row]
        stiffness, survival = degree + _LEAK * size - loop, degree / (degree + _LEAK * size)

        sums, own = work.sums[cell.part], work.links[cell.part]
        sums.size += size * _GRAIN
        sums.times += np.rint(origins * cell.time * _GRAIN)
        sums.visits += np.rint(degree * cell.visits * _GRAIN)
        sums.stiff += np.rint(stiffness * cell.time * cell.visits * _GRAIN)
        sums.coupled += np.rint(own.times * work.scale * cell.visits * _GRAIN)
        sums.surviving += np.rint(origins * survival * _GRAIN)
        sums.arriving += np.rint(in_degree * survival * _GRAIN)

        choice = cell.part
        if work.due[row] and count > (own.forward > 0):
            best = _merit(work, choice, size, degree, in_degree, stiffness)
            least_tie = own.forward * own.backward * work.caution
            for part in work.linked[:count]:
                if work.links[part].forward * work.links[part].backward >= least_tie:
                    merit = _merit(work, part, size, degree, in_degree, stiffness)
                    if merit > best:
                        best, choice = merit, part

        following, link = work.following[row], work.links[choice]
        following.part, following.best = choice, cell.best
        following.time = (degree + link.times * work.scale) / stiffness
        following.visits = (origins + link.visits * work.scale) / stiffness
        for part in work.linked[:count]:
            link = work.links[part]
            link.forward = link.backward = link.times = link.visits = 0.0


@step
def _list_links(block: Block, work: _Pass, row: int) -> Any:
    """Enter the vertex's links. Return its weight out, in and to itself, and the number of links."""
    degree, in_degree, loop, count, last = 0.0, 0.0, 0.0, 0, uint64(len(block.neighbours) - 1)
    for entry in range(uint64(block.offsets[row]), uint64(block.offsets[row + 1])):
        prefetch(work.cells, block.neighbours[min(entry + uint64(AHEAD), last)])
        neighbour, (forward, backward) = block.neighbours[entry], weights_at(block, entry)
        degree, in_degree = degree + forward, in_degree + backward
        if neighbour == block.first + row:
            loop += forward
            continue
        cell = work.cells[uint64(neighbour)]
        link = work.links[uint64(cell.part)]
        if link.forward == 0:
            work.linked[count] = cell.part
            count += 1
        link.forward += forward
        link.backward += backward
        link.times += forward * cell.time
        link.visits += backward * cell.visits
    return degree * work.scale, in_degree * work.scale, loop * work.scale, count


@step
def _merit(work: _Pass, number: int, size: int, degree: float, in_degree: float, stiffness: float) -> float:
    """The fraction of a part's total time that the vertex would add, less the same fraction by chance."""
    part, link, outside = work.parts[number], work.links[number], size * work.outside
    gained = (degree + link.times * work.scale) * (size + link.visits * work.scale) / stiffness
    by_chance = degree * part.chance_time * (size + in_degree * part.chance_visits) / (degree + _LEAK * size)
    return (gained - outside) / part.total - (by_chance - outside) / part.chance


@kernel
def _finish_cells(
    old: ReadOnly[Annotated[np.ndarray, CELL]],
    new: Annotated[np.ndarray, CELL],
    factors: Matrix[Float64s],
    is_best: bool,
) -> int:
    """Rescale u and v, note the old parts if they are the best so far, and count the moves."""
    moved = 0
    for vertex in range(len(old)):
        cell = new[vertex]
        cell.time *= factors[cell.part, 0]
        cell.visits *= factors[cell.part, 1]
        cell.best = old[vertex].part if is_best else cell.best
        moved += cell.part != old[vertex].part
    return moved
