"""The hood that a worker keeps from one task to the next."""

from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.machine import machine_bytes
from densecut_spark.methods import Algorithm

_RESIDENT_SHARE = 0.7
"""Of a node's memory, the most that a store can count on."""

_warm: dict[str, HoodCache] = {}
"""The hood of this process's last task, for its next one."""


def warm_cache(algorithm: Algorithm, cache_mb: float, nonce: str) -> HoodCache:
    """This process's hood for the job that has this nonce. The searches of one plane share it."""
    if (key := f"{nonce}-{algorithm.plane.name}") not in _warm:
        store, plane = algorithm.store, algorithm.plane
        _warm.clear()
        _warm[key] = HoodCache(store, plane, int(cache_mb * 2**20))
        plane_bytes = sum(file.size for file in plane.files)
        store.fetcher.outgrows_memory = plane_bytes > _RESIDENT_SHARE * machine_bytes()
    return _warm[key]


def drop_warm_cache() -> None:
    """Once the seeds have run, the next steps need its memory."""
    _warm.clear()
