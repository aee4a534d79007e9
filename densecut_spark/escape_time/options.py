"""The settings of `detect` and `partition`."""

import dataclasses
from collections.abc import Iterator
from typing import Literal

from densecut_spark.settings import Settings, disk_cache_option, option


@dataclasses.dataclass(frozen=True, kw_only=True)
class DetectOptions(Settings):
    """What to find"""

    size: tuple[int, ...] = option((), "vertices in the set; a list finds a set of each size", least=1)

    def _conflicts(self) -> Iterator[str]:
        if not self.size:
            yield "--size is needed: how many vertices the set is to have, such as --size 100"


@dataclasses.dataclass(frozen=True, kw_only=True)
class PartitionOptions(Settings):
    """What to find"""

    parts: int | None = option(None, "how many parts", least=2)

    def _conflicts(self) -> Iterator[str]:
        if self.parts is None:
            yield "--parts is needed: how many parts the graph is to have, such as --parts 4"


@dataclasses.dataclass(frozen=True, kw_only=True)
class LabelOptions(Settings):
    """What is known"""

    labels: str | None = option(
        None,
        "a table of `vertex` and `label`: 1 or 0 for detect, a part's name for partition",
        metavar="FILE",
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class SearchOptions(Settings):
    """The search"""

    undirected: bool = option(False, "on a directed store, let walks follow edges either way")
    starts: int = option(8, "first guesses to iterate from; the best energy wins", least=1, most=10**4)
    epsilon: float | Literal["paper"] | tuple[float, ...] | None = option(
        None,
        "the relaxation, or a list to go through in turn, or `paper` for 50 over the Laplacian's norm "
        "(default: from the mean degree)",
        above=0,
        metavar="N|paper",
    )
    max_iterations: int = option(30, "at each epsilon; 0 returns the best start as it is", least=0)
    random_seed: int = option(0, "for the starts", least=0, most=2**63 - 1)
    way: Literal["auto", "whole", "large"] = option(
        "auto",
        "whole solves on the whole graph; large contracts it, or looks in windows; auto goes by its size",
    )
    task_memory_mb: float = option(2048.0, "what one task may hold of the graph and its vectors", above=0)
    disk_cache_mb: float | None = disk_cache_option()

    def _conflicts(self) -> Iterator[str]:
        if self.epsilon == ():
            yield "--epsilon is an empty list: give a number, or leave it out"
