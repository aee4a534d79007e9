"""What a task can hold, and so which way a job takes."""

from densecut_spark.errors import InputError
from densecut_spark.escape_time.options import SearchOptions
from densecut_spark.store.format import BOTH, COVER
from densecut_spark.store.graph import Store

MB = 1 << 20
ENTRY_BYTES = 12
CELL_BYTES = {False: 320, True: 640}
"""For each vertex and set, by whether the walk is directed: its solvers keep more vectors."""
SPARE_COLUMNS = 2
"""What a start needs whatever the number of sets, counted as sets."""
LEVEL_ENTRY_BYTES = {False: 48, True: 80}
"""For an entry of the level that a task holds, with its share of the levels that are contracted from it."""
LEAST_TASK_BYTES = 32 * MB
"""The large way takes so much whatever it is told. A worker that holds no graph needs several times more."""

VERTEX_WORK = 20
"""In a step of a solver, a vertex takes about as long as so many entries."""
QUICK_WORK = 20_000_000
"""With more, the whole way of `detect` takes over a minute on two cores."""
CHEAP_WORK = 2_000_000
"""So does that of `partition`, whose large way is as good there. On a level with less, a spectral start takes
about as long as contracting it."""


def vector_bytes(vertices: int, sets: int, directed: bool) -> int:
    """The most that one start of the whole way holds, edges apart."""
    return vertices * (sets + SPARE_COLUMNS) * CELL_BYTES[directed]


def work(vertices: int, entries: int, sets: int) -> int:
    """The time of one product with a vector for each set, and of the arithmetic around it."""
    return (entries + VERTEX_WORK * vertices) * (sets + SPARE_COLUMNS)


def takes_whole_way(store: Store, sets: int, directed: bool, options: SearchOptions) -> bool:
    """Refuses --way whole if no task could hold the graph."""
    entries = store.plane(BOTH).entries
    held = entries + (store.plane(COVER).entries if directed else 0)
    needed = held * ENTRY_BYTES + vector_bytes(store.vertices, sets, directed)
    if options.way == "whole":
        require_memory(needed, options.task_memory_mb * MB, "--way whole on this graph", "leave --way out")
    if options.way == "auto":
        is_quick = work(store.vertices, entries, sets) <= (QUICK_WORK if sets == 1 else CHEAP_WORK)
        return is_quick and needed <= options.task_memory_mb * MB
    return options.way == "whole"


def task_bytes(options: SearchOptions) -> float:
    """What a task of the large way may hold."""
    return max(options.task_memory_mb * MB, LEAST_TASK_BYTES)


def level_bytes(vertices: int, entries: int, directed: bool) -> int:
    """What a task needs to search a level in memory, or to solve for its exit times."""
    return entries * LEVEL_ENTRY_BYTES[directed] + vertices * CELL_BYTES[directed]


def require_memory(needed: float, allowed: float, what: str, otherwise: str) -> None:
    if needed > allowed:
        raise InputError(
            f"A task needs more memory for {what}. Give --task-memory-mb {int(-(-needed // MB))} or more "
            f"if the executors have it, or {otherwise}."
        )
