"""Blocks, to be added to a graph that is given: nearly complete cliques and pairs of busy accounts."""

import dataclasses

import numpy as np

from densecut_spark.models.rings import CAMOUFLAGE, Planting
from densecut_spark.models.sampling import Block, Ends
from densecut_spark.settings import option

SHAPES = "20,50,100,10x10,15x45,50x50"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Blocks(Planting):
    """A clique's edges have random directions. In a two-mode graph it is a pair of two halves."""

    shapes: str = option(
        SHAPES, f"cliques and pairs, as in 20,10x30*3 (default: {SHAPES})", metavar="A,AxB,.."
    )
    camouflage: float = option(0.75, CAMOUFLAGE, least=0, most=0.99)
    density: float = option(0.9, "the share of its possible edges that a block has", above=0, most=1)

    noun, example = "block", "cliques and pairs such as 20,10x30*3 (three of the second)"

    def _is_shape(self, left: int, right: int) -> bool:
        return left > (0 if right else 1)

    def inner(self, rng: np.random.Generator, left: range, right: range) -> Ends:
        return Block(left, right or left, self.density, forward=1.0 if right else 0.5).draw(rng, 0, 1)
