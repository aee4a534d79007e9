"""The settings that every seeded method has: a scale, and limits."""

import dataclasses
from collections.abc import Iterator
from typing import Literal

from densecut_spark.settings import Settings, option


class _Unset(float):
    """A default that can be told from the same number given on purpose, in a copy too."""


_DEFAULT_MAX_SCORE = _Unset(0.5)


def score_limit(method: "Method") -> float | None:
    """With every scale, evidence decides what is kept, and the score does so only if asked."""
    return None if method.size == "auto" and isinstance(method.max_score, _Unset) else float(method.max_score)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Method(Settings):
    """The method"""

    size: int | tuple[int, ...] | Literal["auto"] | None = option(
        None,
        "the vertices of the cluster sought, a list of such sizes, or auto for every scale (default: 100, "
        "for a method other than auto)",
        least=1,
        most=2**31,
        metavar="N|auto",
    )
    volume: float | tuple[float, ...] | None = option(None, "the same in summed weighted degree", above=0)
    min_size: int | None = option(None, "no finding has fewer vertices", least=1, most=2**31)
    max_size: int | None = option(None, "no finding has more vertices", least=1, most=2**31)
    max_volume: float | None = option(None, "no result is larger (default: up to 3 x volume)", above=0)
    max_score: float = option(
        _DEFAULT_MAX_SCORE,
        "a sweep keeps no cluster with a worse score (default: 0.5; no limit with --size auto)",
        least=0,
    )
    refine: bool = option(True, "improve each result by moving single vertices")
    max_work: int | None = option(
        None, "edge visits per seed (default: from the volume)", least=1, most=2**62
    )
    random_seed: int = option(
        0, "for samples and for methods that draw random numbers", least=0, most=2**63 - 1
    )

    def _conflicts(self) -> Iterator[str]:
        if self.size is not None and self.volume is not None:
            yield "give --size or --volume, not both"
        if () in (self.size, self.volume):
            yield "the list of scales is empty"
        if self.min_size and self.max_size and self.min_size > self.max_size:
            yield f"--min-size {self.min_size} is above --max-size {self.max_size}"
        if self.size == "auto" and getattr(self, "epsilon", None):
            yield "--epsilon fixes the scale, and --size auto tries every scale: give one of them"

    def __repr__(self) -> str:
        changed = [
            field.name for field in dataclasses.fields(self) if getattr(self, field.name) != field.default
        ]
        if self.size == "auto" and score_limit(self) == _DEFAULT_MAX_SCORE:
            changed.append("max_score")
        return f"{type(self).__name__}({', '.join(f'{name}={getattr(self, name)!r}' for name in changed)})"


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Pushing(Method):
    """A method that starts with a PageRank push."""

    alpha: float = option(0.01, "the lazy walk's chance to return to the seed", above=0, most=1)
    epsilon: float | None = option(None, "residual left per degree (default: 1 / (5 x volume))", above=0)
