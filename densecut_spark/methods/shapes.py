"""The shapes of cluster. The merge, the report, the diff and the evaluation treat a cluster by its shape."""

from typing import NamedTuple


class Shape(NamedTuple):
    """What a method finds. Several methods may find the same shape."""

    name: str
    score_column: str
    """The column of `clusters` that the score is. For a trap, the score is its inverse."""
    sided: bool = False
    """Whether its members are on two sides, L and R."""
    directed: bool = False
    """Whether edges run from L to R. Its members are then rows of the plane `cover`."""
    signed: bool = False
    """Whether it is found in signed stores. No shape is found in both kinds."""

    @property
    def mirrored(self) -> bool:
        """Whether (L, R) is the same cluster as (R, L)."""
        return self.sided and not self.directed


COMMUNITY = Shape("community", "conductance")
PAIR = Shape("pair", "bipartiteness", sided=True)
FLOW = Shape("flow", "flow_ratio", sided=True, directed=True)
CAMPS = Shape("camps", "bipartiteness", sided=True, signed=True)
TRAP = Shape("trap", "escape_time")
LINKED = Shape("community", "bipartiteness")
"""A pair of a linked store. One of its sides is values, so users see a community of ids."""
