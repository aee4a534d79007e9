"""The exact figures of the sets that were found."""

from typing import Any

import numpy as np

from densecut_spark.escape_time.goals import indicators
from densecut_spark.escape_time.solve import MAX_PRODUCTS, System, solve
from densecut_spark.escape_time.walk import OUT, Walk
from densecut_spark.jit import mixed
from densecut_spark.methods.escape import LEAK

TOLERANCE = 1e-7


def measure(walk: Walk, assignment: np.ndarray, sets: int) -> list[dict[str, Any]]:
    """A row for each set that has members. If the solve fails, `escape_time` and `score` are None."""
    members = indicators(assignment, sets)
    leaving = members * (walk.product(OUT, 1.0 - members) + walk.beyond.lost)
    times, converged = exit_times(walk, members, leaving > 0)
    rows = []
    for number in np.flatnonzero(members.any(axis=0)).tolist():
        inside = members[:, number]
        rest = 0 if walk.directed else walk.degrees[~inside].sum() + walk.beyond.volume
        tags, volume = mixed(walk.tags[inside]).sum(), walk.degrees[inside].sum()
        row = figures(number, tags, inside.sum(), volume, leaving[inside, number].sum(), rest)
        rows.append(row | timed(float(times[inside, number].mean()) if converged else None))
    return rows


def figures(number: int, tags: Any, size: Any, volume: Any, cut: Any, rest: Any) -> dict[str, Any]:
    """A set's row, but for its time. `tags` is the sum of its members' mixed tags.

    `rest` is the volume of the other vertices, or 0 if the set is to have no conductance.
    """
    smaller = float(min(volume, rest))
    return {
        "set": number,
        "key": int(mixed(np.array([tags]))[0]),
        "size": int(size),
        "volume": float(volume),
        "cut": float(cut),
        "conductance": float(cut) / smaller if smaller else None,
    }


def timed(time: float | None) -> dict[str, float | None]:
    return {"escape_time": time, "score": None if time is None else 1 / time}


def exit_times(walk: Walk, members: np.ndarray, doors: np.ndarray) -> tuple[np.ndarray, bool]:
    """The expected steps before a walk from each member leaves its set or ends; and whether that converged.

    `doors` are the members with an edge that leaves. Members that can reach none, and no sink, have the time
    1 / LEAK. They are kept out of the system, which they would make all but singular; the others are solved
    for their time until they leave or join those, and for their chance of joining them.
    """
    sinks = (walk.degrees == 0)[:, None]
    free = _reaching(walk, members, members & (doors | sinks))
    trapped = members & ~free
    degrees = np.where(sinks, walk.mean_degree, walk.degrees[:, None])
    sides = [free * degrees]
    if walk.directed and trapped.any():
        sides.append(free * walk.product(OUT, trapped.astype(float)))

    def coupling(values: np.ndarray) -> np.ndarray:
        return free * np.stack([walk.product(OUT, side) for side in values])

    system = System(degrees * (1 + LEAK), coupling, np.stack(sides), not walk.directed)
    values, _, converged = solve(system, None, TOLERANCE)
    return values[0] + (trapped + values[1:].sum(axis=0)) / LEAK, converged


def _reaching(walk: Walk, members: np.ndarray, reached: np.ndarray) -> np.ndarray:
    """The members with a path to `reached` within their set; all, if such paths are too long to follow."""
    for _ in range(MAX_PRODUCTS):
        if np.array_equal(reached, members):
            break
        before, reached = reached, reached | members & (walk.product(OUT, reached.astype(float)) > 0)
        if np.array_equal(before, reached):
            return reached
    return members
