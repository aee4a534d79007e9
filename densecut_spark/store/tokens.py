"""A *token* is a vertex and its side in one integer. Tokens sort by vertex.

A result lists its members as tokens. The rows of the plane `cover` are tokens too: LEFT is the row of a
vertex's edges out, and RIGHT that of its edges in. These functions serve kernels, and numpy arrays alike.
"""

from typing import Any

from densecut_spark.jit import step

LEFT, RIGHT = 0, 1
"""The members of a cluster without sides are all LEFT. `token ^ RIGHT` is the vertex on the other side."""


@step
def token_for(vertex: Any, side: Any) -> Any:
    return 2 * vertex + side


@step
def vertex_of(token: Any) -> Any:
    return token >> 1


@step
def side_of(token: Any) -> Any:
    return token & 1
