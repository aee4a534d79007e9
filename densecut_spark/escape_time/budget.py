"""Whether a graph fits a task, and how many starts fit the driver when it does not."""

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
MAX_TOGETHER = 64


def vector_bytes(vertices: int, sets: int, directed: bool) -> int:
    """The most that one start holds, edges apart."""
    return vertices * (sets + SPARE_COLUMNS) * CELL_BYTES[directed]


def fits_a_task(store: Store, sets: int, directed: bool, options: SearchOptions) -> bool:
    entries = store.plane(BOTH).entries + (store.plane(COVER).entries if directed else 0)
    return entries * ENTRY_BYTES + vector_bytes(store.vertices, sets, directed) <= options.task_memory_mb * MB


def starts_together(store: Store, sets: int, directed: bool, options: SearchOptions) -> int:
    """How many starts the driver can hold at once. Refuses if it is none."""
    needed = vector_bytes(store.vertices, sets, directed)
    if needed > options.driver_memory_mb * MB:
        limit = int(options.driver_memory_mb * MB / CELL_BYTES[directed])
        raise InputError(
            f"{store.vertices:,} vertices and {sets:,} part(s) need {-(-needed // MB):,} MB for vectors: "
            f"--driver-memory-mb {options.driver_memory_mb:g} allows vertices × (parts + {SPARE_COLUMNS}) "
            f"up to {limit:,}. Raise it if the driver has the memory, ask for fewer parts, or use "
            "`densecut sweep --method escape`, which has no such limit."
        )
    return min(MAX_TOGETHER, int(options.driver_memory_mb * MB // needed))
