"""What a query returns, and how it is made from what a kernel wrote."""

import collections
import dataclasses
import itertools
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from densecut_spark.local.batch import RUN
from densecut_spark.methods import Algorithm
from densecut_spark.methods.outcomes import STATUSES, Bar, metrics_of
from densecut_spark.store.tokens import LEFT, side_of, token_for

_SHOWN = 8
Run = cast(Any, collections.namedtuple)("Run", RUN.names)


class _Drawable:
    """The way back to the graph is no field, so it is not compared, copied or pickled."""

    __slots__ = ("_draw",)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Cluster(_Drawable):
    """What a method found. Ids are the user's, in ascending order; a metric that does not apply is None.

    In a notebook it draws itself, from the graph that it was found in.
    """

    method: str
    status: str
    """As in the table `runs`. With `no_cluster` or `unknown_vertex` there are no members."""
    members: list[Any] = dataclasses.field(default_factory=list)
    left: list[Any] = dataclasses.field(default_factory=list)
    """For a pair: the sources if it is directed or two-mode, and else the side of the seed."""
    right: list[Any] = dataclasses.field(default_factory=list)
    score: float | None = None
    cluster_id: str | None = None
    volume: float | None = None
    cut: float | None = None
    conductance: float | None = None
    bipartiteness: float | None = None
    flow_ratio: float | None = None
    cut_imbalance: float | None = None
    escape_time: float | None = None
    evidence: float | None = None
    """The bits by which it beats chance. Up to about 10 mean nothing."""
    observed: float | None = None
    """The weight of its edges where the method wants them; `expected` is that of a random graph's."""
    expected: float | None = None
    agreement: float | None = None
    """For two camps: the share of the weight among them that is friendly within, or hostile across."""
    strengths: list[float] | None = None
    """Of `measure` and `improve`, beside `members`: each one's strength, as in the table `members`."""
    work: int = 0
    """Edge visits."""
    bytes_fetched: int = dataclasses.field(default=0, compare=False)
    rounds: int = dataclasses.field(default=0, compare=False)
    """How often rows were fetched."""

    @property
    def size(self) -> int:
        return len(self.members)

    def __repr__(self) -> str:
        if not self.members:
            return f"<Cluster {self.method}: {self.status}>"
        sides = (
            {"left": self.left, "right": self.right} if self.left or self.right else {"members": self.members}
        )
        listing = "; ".join(f"{name} ({len(ids):,}): {_first_few(ids)}" for name, ids in sides.items())
        return f"<Cluster {self.method}: {self.status}, score {self.score:.4g}; {listing}>"

    def _repr_html_(self) -> str | None:
        """An SVG picture. Without members or a graph it is None, and a notebook shows the text."""
        draw = getattr(self, "_draw", None)
        return draw(self) if draw and self.members else None


def drawn_by(draw: Callable[[Cluster], str | None], found: Cluster) -> Cluster:
    object.__setattr__(found, "_draw", draw)
    return found


class Reader:
    """Makes Clusters of the runs of one algorithm. A run takes microseconds, so this must too."""

    def __init__(self, algorithm: Algorithm) -> None:
        self._algorithm, self._bar = algorithm, Bar.of(algorithm)
        self._blank = vars(Cluster(method=algorithm.label, status=""))

    def cluster(self, run: Any, tokens: np.ndarray, ids: list[Any], seed: int) -> Cluster:
        """The Run points into the tokens and their ids. An undirected pair gets the seed on its left."""
        fields, its = self._blank.copy(), slice(run.first_token, run.first_token + run.size)
        fields["status"], fields["work"] = STATUSES[self._bar.status_of(run)], run.work
        members = fields["members"] = ids[its]
        fields["left"], fields["right"] = [], []
        if members:
            fields |= metrics_of(self._algorithm, run)
            fields["cluster_id"] = f"{run.key:016x}"
        if members and self._algorithm.shows_sides:
            in_right = side_of(tokens[its])
            if self._algorithm.sides_are_modes:
                in_right ^= in_right[-1]  # the last member is a source
            elif self._algorithm.shape.mirrored:
                in_right ^= in_right[tokens[its].searchsorted(token_for(seed, LEFT))]
            fields["left"] = list(itertools.compress(members, (in_right ^ 1).tolist()))
            fields["right"] = list(itertools.compress(members, in_right.tolist()))
        found = object.__new__(Cluster)  # a frozen class would set its fields one by one
        object.__setattr__(found, "__dict__", fields)
        return found


def _first_few(ids: list[Any]) -> str:
    return ", ".join(map(repr, ids[:_SHOWN])) + (", ..." if len(ids) > _SHOWN else "")
