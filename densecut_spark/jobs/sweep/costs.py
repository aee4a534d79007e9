"""What a sweep's chunks cost. It differs from one attempt of a task to the next, so no chunk may hold it.

Tasks tell the driver, and the sweep's description keeps the sums over the chunks that its last job ran.
"""

from typing import Any

COSTS = "costs"
NO_COSTS = {"bytes": 0, "seconds": 0.0, "requests": 0}
"""A chunk has these columns. Those of earlier releases have their own costs in them."""


def total_costs(costs: list[dict[str, Any]]) -> dict[str, Any]:
    return {name: sum(each.get(name, 0) for each in costs) for name in NO_COSTS}


def costs_in_manifest(job: dict[str, Any], chunks: list[dict[str, Any]]) -> dict[str, Any]:
    """From the sweep's description, and the row of `costs` in each of its chunks."""
    total = total_costs([job.get(COSTS, NO_COSTS), *chunks])
    return {
        "bytes_fetched": total["bytes"],
        "requests": total["requests"],
        "expected": job.get("expected"),
        "task_seconds": round(total["seconds"], 3),
    }
