"""What every seeded method has: a scale, limits, and a kernel that runs a batch."""

import dataclasses
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from densecut_spark.local.batch import Batch
from densecut_spark.local.hood import Hood
from densecut_spark.settings import Settings, option
from densecut_spark.store.format import BOTH
from densecut_spark.store.graph import Store

DEFAULT_SIZE = 100
MIN_WORK = 1_000_000


def alpha_option(default: float) -> Any:
    return option(default, "the lazy walk's chance to return to the seed", above=0, most=1)


def epsilon_option() -> Any:
    return option(None, "residual left per degree (default: 1 / (5 x volume))", above=0)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Method(Settings):
    """The method"""

    size: int | tuple[int, ...] | None = option(
        None,
        "the vertices of the cluster sought; a list sweeps each scale (default: 100)",
        least=1,
        most=2**31,
    )
    volume: float | tuple[float, ...] | None = option(None, "the same in summed weighted degree", above=0)
    max_volume: float | None = option(None, "no result is larger (default: up to 3 x volume)", above=0)
    max_score: float = option(0.5, "a sweep keeps no cluster with a worse score", least=0)
    refine: bool = option(True, "improve each result by moving single vertices")
    max_work: int | None = option(
        None, "edge visits per seed (default: from the volume)", least=1, most=2**62
    )
    random_seed: int = option(
        0, "for samples and for methods that draw random numbers", least=0, most=2**63 - 1
    )

    _name: ClassVar[str]
    _score_column: ClassVar[str]
    """The column of `clusters` that the score is, or is the inverse of."""
    _sided: ClassVar[bool] = False
    _mirrored: ClassVar[bool] = False
    """Whether (L, R) is the same result as (R, L)."""
    _cap_factor: ClassVar[float] = 3.0
    """The default max_volume over the volume. Conductance falls as sets grow, so it needs a tight one."""
    _work_factor: ClassVar[float] = 2000.0
    """The default max_work over the edges in that volume. A run should come near it only by accident."""

    def _conflicts(self) -> Iterator[str]:
        if self.size is not None and self.volume is not None:
            yield "give --size or --volume, not both"
        if () in (self.size, self.volume):
            yield "the list of scales is empty"

    def __repr__(self) -> str:
        changed = (
            field.name for field in dataclasses.fields(self) if getattr(self, field.name) != field.default
        )
        return f"{type(self).__name__}({', '.join(f'{name}={getattr(self, name)!r}' for name in changed)})"

    def _plane(self, store: Store) -> str:
        return BOTH

    def _volumes(self, store: Store) -> list[float]:
        """The target volume of each scale."""
        if self.volume is not None:
            return list(dict.fromkeys(np.atleast_1d(self.volume).tolist()))
        sizes = dict.fromkeys(np.atleast_1d(self.size or DEFAULT_SIZE).tolist())
        return [size * self._mean_degree(store) for size in sizes]

    def _mean_degree(self, store: Store) -> float:
        plane = store.plane(self._plane(store))
        return plane.volume / plane.rows

    def _set_limits(self, runs: np.ndarray, store: Store) -> None:
        """Fill in what follows from each run's target volume."""
        plane, volumes = store.plane(self._plane(store)), runs["target_volume"]
        runs["target_size"] = np.clip(np.rint(volumes / self._mean_degree(store)), 1, store.vertices)
        runs["epsilon"] = getattr(self, "epsilon", None) or 1 / (5 * volumes)
        reach = np.maximum(volumes, 1 / (5 * runs["epsilon"]))  # a small epsilon asks for a larger scale
        runs["max_volume"] = self.max_volume or np.minimum(self._cap_factor * reach, 3 * volumes)
        work = np.rint(self._work_factor * np.minimum(reach / plane.volume, 1) * plane.entries)
        runs["max_work"] = self.max_work or np.maximum(work, MIN_WORK)

    def _run(self, hood: Hood, batch: Batch) -> None:
        """Finish runs of the batch, from its cursor on, until they end or its tokens might."""
        raise NotImplementedError
