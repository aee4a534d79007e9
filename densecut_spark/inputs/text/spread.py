"""Formats in which one line holds many edges."""

import abc
import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from densecut_spark.inputs.text.declared import Declared
from densecut_spark.inputs.text.tokens import Tokens

_ROUNDING = 1e-9


@dataclasses.dataclass(frozen=True)
class MatrixSums:
    """Sums over the lines of a matrix, which add up over the pieces of a file."""

    rows: int = 0
    entries: int = 0
    diagonal: int = 0
    pattern: int = 0
    weights: float = 0
    """These two are checksums in which an entry cancels its mirror image."""
    heads: tuple[tuple[int, str], ...] = ()
    """For each row whose label is a column's too: that column, and the label as the row spells it."""

    @classmethod
    def of(cls, rows: int, src: np.ndarray, dst: np.ndarray, weights: np.ndarray | None) -> "MatrixSums":
        side = np.sign(dst - src)
        key = np.minimum(src, dst) * 0x3C6EF372FE94F82B + np.maximum(src, dst)
        for factor in (0x2545F4914F6CDD1D, 0x5851F42D4C957F2D):
            key = (key ^ key >> 29) * factor
        key ^= key >> 32
        sizes = 0.0
        if weights is not None:
            values = np.nan_to_num(weights, nan=1, posinf=1, neginf=1)
            key += values < 0
            sizes = float(np.sum(side * (key / 2.0**63) * np.log(np.abs(values) + (values == 0))))
        return cls(rows, len(src), int(np.sum(side == 0)), int(np.sum(side * key)), sizes)

    def __add__(self, other: "MatrixSums") -> "MatrixSums":
        return MatrixSums(**{name: value + getattr(other, name) for name, value in vars(self).items()})

    @property
    def is_symmetric(self) -> bool:
        return self.pattern % 2**64 == 0 and abs(self.weights) < _ROUNDING


class Entries(NamedTuple):
    columns: list[pa.Array]
    """Sources, targets and perhaps weights, as text; ids may be integers already."""
    lines: np.ndarray
    """The line of each in its block, from 0."""
    broken: dict[int, str]
    """The lines that could not be read, with their faults."""
    sums: MatrixSums = MatrixSums()
    named: Sequence[pa.Table] = ()
    """Vertices that may have no entry, from `named_as`."""


def named_as(end: str, ids: pa.Array) -> pa.Table:
    """A table of `src` and `dst` in which only one end is known."""
    return pa.table({each: ids if each == end else pa.nulls(len(ids), ids.type) for each in ("src", "dst")})


class Spread(abc.ABC):
    """How the lines of one file become edges."""

    numbered = False
    """Whether a line's vertex is told by its place, so that the lines above each piece must be counted."""
    surveyed = False
    """Whether `settled` must see all the file before any of it is staged."""

    @property
    def stands_alone(self) -> bool:
        """Whether one file is the whole graph."""
        return self.numbered or self.surveyed

    @abc.abstractmethod
    def entries(self, tokens: Tokens, rows_above: int) -> Iterator[Entries]: ...

    def settled(self, sums: MatrixSums, declared: Declared) -> tuple["Spread", Declared]:
        """Check the whole file, and give what it turns out to be."""
        return self, declared
