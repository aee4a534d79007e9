"""The contract of a seeded method: all that the rest of the package knows of one."""

from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from densecut_spark.errors import InputError
from densecut_spark.local.batch import Batch
from densecut_spark.local.hood import Hood
from densecut_spark.merging.selection import LEAK
from densecut_spark.methods.base import Method, score_limit
from densecut_spark.methods.shapes import Shape
from densecut_spark.store.format import BOTH
from densecut_spark.store.graph import Store
from densecut_spark.store.tokens import vertex_of

DEFAULT_SIZE = 100
MIN_WORK = 1_000_000
SIZE_CAP = 3
"""The most vertices of a result, over --size."""
AUTO_CAP, SHARP_CAP = 1.5, 3.0
"""With --size auto, the largest volume of a result over its scale's: before sharpening, and after."""
M = TypeVar("M", bound=Method)


def require_signs(store: Store, signed: bool, who: str) -> None:
    if store.signed and not signed:
        raise InputError(
            f"{who} cannot read a signed graph. Sweep it with --method signed, or build without --signed: "
            'from the friendly edges (--where "weight > 0"), or from all without weights (--weight none).'
        )
    if signed and not store.signed:
        raise InputError(
            f"{who} needs a graph that was built with --signed (signed=True), and this one was not. "
            "If all its edges are hostile, use --method bipartite."
        )


def refuse_links(store: Store, who: str) -> None:
    if store.values:
        raise InputError(
            f"{who} cannot read a graph that was built with --link. Use `communities` or `sweep`, or build "
            "from a table of ids and values with --two-mode."
        )


class Algorithm(Generic[M]):
    """A method's settings, applied to one store. A subclass gives the first three attributes, and `run`."""

    name: ClassVar[str]
    settings: ClassVar[type[Method]]
    """The value that users make."""
    shape: ClassVar[Shape]
    """What it finds. Code outside methods/ asks this, and never the name."""
    cap_factor: ClassVar[float] = 3.0
    """The default max_volume over the volume. Conductance falls as sets grow, so it needs a tight one."""
    work_factor: ClassVar[float] = 2000.0
    """The default max_work over the edges in that volume. A run should come near it only by accident."""
    smallest_scale: ClassVar[int] = 32
    largest_scale: ClassVar[int] = 2**22
    """Where --size auto starts and stops, in edge ends, unless --max-size asks for more."""
    seeds_per_cluster: ClassVar[float] = 4.0
    """With --size auto, at the cluster's own scale. The scales beside it find the cluster too."""
    cramped_seeds: ClassVar[float] = np.inf
    """In a large store, only so many of those keep a result that is cramped. The others give it up early."""
    least_effort: ClassVar[float] = 2e5
    """A small graph gets more seeds, until their scales add up to this at each."""
    most_seeds: ClassVar[float] = np.inf
    """But a cluster gets no more than these."""
    recentrings: ClassVar[int] = 0
    """With --size auto, how often a loose result is sought again from its centre: see recentre.py."""
    finds_blocks: ClassVar[bool] = False
    """Whether its results are near-complete blocks. A scale then only bounds a run, so a seed has one."""

    def __init__(self, method: M, store: Store) -> None:
        self.method, self.store = method, store
        require_signs(store, self.shape.signed, f"--method {self.name}")
        self.plane = store.plane(self.choose_plane())
        self.auto, self.max_score = method.size == "auto", score_limit(method)
        self.mean_degree = self.plane.volume / (self.plane.rows - store.values)
        self.most_members = None if store.values else method.max_size
        """For kernels. They count the values of a linked store too, so there --max-size holds afterwards."""
        self.shows_sides = self.shape.sided and not store.values
        self.label = self.name if self.shows_sides == self.shape.sided else f"linked_{self.name}"
        """In the column `method`."""
        self.runs_every_seed = True
        self.is_large = self.plane.entries > self.largest_scale
        self.sides_are_modes = store.two_mode and self.shape.sided and not store.signed
        """Whether L is the sources of a two-mode store, and R its targets."""

    @property
    def searches(self) -> list["Algorithm"]:
        """What a sweep runs: this algorithm, unless it stands for several."""
        return [self]

    def choose_plane(self) -> str:
        """The plane that the kernel walks. Raise InputError if the store does not suit the method."""
        return BOTH

    def run(self, hood: Hood, batch: Batch) -> None:
        """Finish runs of the batch, from its cursor on, until they end or its tokens might."""
        raise NotImplementedError

    def rows_of(self, tokens: np.ndarray) -> np.ndarray:
        """The rows of the plane that members stand for."""
        return vertex_of(tokens) if self.plane.name == BOTH else tokens

    def suits(self, sizes: Any) -> Any:
        """Whether so many ids are within --min-size and --max-size."""
        return (sizes >= (self.method.min_size or 1)) & (sizes <= (self.method.max_size or np.inf))

    def least_leaks(self, results: Any) -> np.ndarray:
        """For each result, how well a finding must be tied to the rest of it to be a mere piece: see LEAK."""
        return np.full(len(results), LEAK)

    @property
    def volumes(self) -> list[float]:
        """The target volume of each fixed scale. For those of `auto`, see scales.py."""
        if self.auto:
            return []
        if self.method.volume is not None:
            return list(dict.fromkeys(np.atleast_1d(self.method.volume).tolist()))
        sizes = dict.fromkeys(np.atleast_1d(self.method.size or DEFAULT_SIZE).tolist())
        return [size * self.mean_degree for size in sizes]

    def set_limits(self, runs: np.ndarray, edges: np.ndarray | None = None) -> None:
        """Fill in what follows from each run's target volume and, with `auto`, from its scale in edges."""
        method, plane, volumes = self.method, self.plane, runs["target_volume"]
        runs["refine"] = method.refine
        runs["target_size"] = np.clip(np.rint(volumes / self.mean_degree), 1, self.store.vertices)
        runs["epsilon"] = getattr(method, "epsilon", None) or 1 / (5 * volumes)
        reach = np.maximum(volumes, 1 / (5 * runs["epsilon"]))  # a small epsilon asks for a larger scale
        runs["max_volume"] = method.max_volume or np.minimum(self.cap_factor * reach, 3 * volumes)
        work = np.rint(self.work_factor * np.minimum(reach / plane.volume, 1) * plane.entries)
        runs["max_work"] = method.max_work or np.maximum(work, MIN_WORK)
        is_sized = method.volume is None and not (method.max_volume or self.store.values)
        by_size = is_sized and np.isin(volumes, self.volumes)
        runs["max_size"] = np.where(by_size, SIZE_CAP * np.rint(volumes / self.mean_degree), plane.rows)
        if edges is not None:
            most = method.max_volume or np.inf
            runs["max_volume"] = np.minimum(AUTO_CAP * volumes, most)
            runs["sharp_volume"] = np.minimum(SHARP_CAP * volumes, most)
            runs["max_size"] = np.minimum(SHARP_CAP * edges, self.most_members or plane.rows)
            runs["target_size"] = np.clip(np.rint(edges * plane.rows / plane.entries), 1, runs["max_size"])
            runs["max_work"] = method.max_work or self.work_factor * edges
