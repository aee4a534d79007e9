"""Rings, to be added to a graph that is given: dense pairs whose accounts also deal with strangers."""

import dataclasses
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.errors import InputError
from densecut_spark.models.sampling import Block, Ends
from densecut_spark.settings import Settings, option

SHAPES = "8x8,10x10,10x30,15x15,20x20,20x60,30x30,40x100,60x60,60x200,150x150,300x300"
CAMOUFLAGE = "the share of an account's new edges that go to strangers, drawn by degree"
NEW_TEXT_ID = "^ring-([0-9]{1,18})$"
"""Among text ids, new accounts are named like this."""
_SHAPE = re.compile(r"([0-9]+)(?:x(0*[1-9][0-9]*))?(?:\*([0-9]+))?")
_MOST_ACCOUNTS = 10**6


class Host(NamedTuple):
    """All that the drawing needs of a graph, of any size. Ids are int64 or text."""

    edges: pa.Table
    """All of its edges, or a uniform sample: `src`, `dst` and perhaps `weight`."""
    accounts: tuple[pa.Array, pa.Array]
    """The vertices that may join a left and a right side, in random order, with none in both."""
    first_free: int
    """New accounts are numbered from here."""
    directed: bool = False
    two_mode: bool = False


@dataclasses.dataclass(frozen=True, kw_only=True)
class Planting(Settings):
    """Sets to add, here all called rings. Where edges have directions, a pair's run from left to right."""

    random_seed: int = option(0, "the same seed draws the same graph", least=0, most=2**63 - 1)
    shapes: str = option(
        SHAPES, "the rings' sides, as in 8x8,20x60*3 (default: twelve, from 8x8 to 300x300)", metavar="AxB,.."
    )
    camouflage: float = option(0.15, CAMOUFLAGE, least=0, most=0.99)
    existing: float = option(
        0.0, "the share of accounts that are vertices of the graph, and keep their edges", least=0, most=1
    )
    weight_factor: float = option(
        1.0, "an edge inside a ring weighs so many times a random edge of the graph", above=0
    )

    noun, example = "ring", "sides such as 8x8,20x60*3 (three of the second)"

    def _conflicts(self) -> Iterator[str]:
        if not all(self._is_shape(left, right) and copies for left, right, copies in self._shapes()):
            yield f"--shapes takes {self.example}, not {self.shapes!r}"
        elif sum((left + right) * copies for left, right, copies in self._shapes()) > _MOST_ACCOUNTS:
            yield f"--shapes may have {_MOST_ACCOUNTS:,} accounts in all"

    def _is_shape(self, left: int, right: int) -> bool:
        return bool(left and right)

    def _shapes(self) -> list[list[int]]:
        """The two sides and the copies of each. A clique has no right side. A bad word gives zeros."""
        found = map(_SHAPE.fullmatch, "".join(self.shapes.lower().split()).split(","))
        return [
            [int(shape[1]), int(shape[2] or 0), int(shape[3] or 1)] if shape else [0, 0, 0] for shape in found
        ]

    def sides(self) -> list[tuple[int, int]]:
        return [(left, right) for left, right, copies in self._shapes() for _ in range(copies)]

    def inner(self, rng: np.random.Generator, left: range, right: range) -> Ends:
        """The edges of one ring. Their `weight` multiplies one drawn from the graph."""
        raise NotImplementedError

    def draw(self, host: Host) -> tuple[pa.Table, pa.Table]:
        """The edges to add, and the truth: `vertex`, `label` (one to a side), `ring` (from 1) and `side`.

        A ring does not depend on those after it.
        """
        if self.weight_factor != 1 and "weight" not in host.edges.column_names:
            raise InputError("--weight-factor needs a graph with weights, and this one has none.")
        rings = [self._ring(host, number, *sides) for number, sides in enumerate(self._accounts(host), 1)]
        edges, truth = (pa.concat_tables(tables) for tables in zip(*rings, strict=True))
        return edges, truth

    def _accounts(self, host: Host) -> Iterator[list[pa.Array]]:
        """The ids of each ring's two sides."""
        fresh, taken = host.first_free, [0, 0]
        for left, right in self.sides():
            sides, sizes = [], (left - left // 2, left // 2) if host.two_mode and not right else (left, right)
            for side, size in enumerate(sizes):
                count = round(self.existing * size)
                old = host.accounts[side].slice(taken[side], count)
                if len(old) < count:
                    raise InputError(
                        f"The graph has too few vertices for --existing {self.existing:g} in these rings. "
                        "Lower it, or give smaller --shapes."
                    )
                numbers = range(fresh, fresh + size - count)
                new = [f"ring-{number}" for number in numbers] if old.type == pa.string() else numbers
                sides.append(pa.concat_arrays([old, pa.array(new, old.type)]))
                fresh, taken[side] = numbers.stop, taken[side] + count
            yield sides

    def _ring(self, host: Host, number: int, left: pa.Array, right: pa.Array) -> tuple[pa.Table, pa.Table]:
        rng = np.random.default_rng([self.random_seed, number])
        ids = pa.concat_arrays([left, right])
        src, dst, factor = self.inner(rng, range(len(left)), range(len(left), len(ids)))
        inner = pa.table({"src": ids.take(src), "dst": ids.take(dst)})
        if "weight" in host.edges.column_names:
            weights = _some(rng, host.edges, len(src))["weight"].to_numpy()
            inner = inner.append_column("weight", pa.array(abs(weights) * factor * self.weight_factor))
        degrees = np.bincount(np.concatenate([src, dst]), minlength=len(ids))
        outer = np.repeat(np.arange(len(ids)), rng.poisson(degrees * self.camouflage / (1 - self.camouflage)))
        edges = [inner]
        for end, own, facing in (("src", outer < len(left), right), ("dst", outer >= len(left), left)):
            friends = facing if host.two_mode else ids
            edges.append(_to_strangers(rng, host, ids.take(outer[own]), end, friends))
        sides = ["L"] * len(left) + ["R"] * len(right)
        if host.two_mode:
            ends = ["src"] * len(left) + ["dst"] * len(right)
            ids = pc.binary_join_element_wise(ends, ids.cast(pa.string()), ":")
        labels = [f"{self.noun} {number} ({len(left)}x{len(right)}) {side}" for side in sides]
        if not len(right):
            labels, sides = (
                [f"{self.noun} {number} ({len(left)})"] * len(left),
                pa.nulls(len(left), pa.string()),
            )
        truth = pa.table({"vertex": ids, "label": labels, "ring": np.full(len(ids), number), "side": sides})
        return pa.concat_tables(edges), truth.filter(degrees > 0)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Rings(Planting):
    """Dense pairs of many sizes."""

    degree: float = option(
        8.0, "mean edges inside its ring of an account of the larger side; the others have more", above=0
    )

    def inner(self, rng: np.random.Generator, left: range, right: range) -> Ends:
        return Block(left, right, self.degree / min(len(left), len(right))).draw(rng, 0, 1)


def dealt(vertices: pa.Array) -> tuple[pa.Array, pa.Array]:
    """`Host.accounts` of a graph that is not two-mode."""
    return vertices[::2], vertices[1::2]


def first_free(rings: Planting, lowest: int | None, highest: int | None) -> int:
    """`Host.first_free`, from the bounds of the numbers that are taken."""
    count = sum(map(sum, rings.sides()))
    if lowest is None or highest is None:
        return 1
    if highest + count < 2**63:
        return highest + 1
    if lowest - count >= -(2**63):
        return lowest - count
    raise InputError("The ids reach both ends of the 64-bit integers, and leave no room for new accounts.")


def _some(rng: np.random.Generator, edges: pa.Table, count: int) -> pa.Table:
    return edges.take(rng.integers(len(edges), size=count))


def _to_strangers(
    rng: np.random.Generator, host: Host, accounts: pa.Array, end: str, friends: pa.Array
) -> pa.Table:
    """Each account takes the place of one end of a random edge, so the other end is drawn by degree."""
    edges, other = _some(rng, host.edges, len(accounts)), "dst" if end == "src" else "src"
    strangers = edges[other]
    if not host.directed and not host.two_mode:
        strangers = pc.if_else(rng.random(len(edges)) < 0.5, strangers, edges[end])
    columns = {name: edges[name] for name in edges.column_names} | {end: accounts, other: strangers}
    return pa.table(columns).filter(pc.invert(pc.is_in(strangers, friends)))
