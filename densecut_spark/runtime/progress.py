"""Timing of steps, and word of how they are going. It goes to the logger `densecut_spark`."""

import contextlib
import logging
import time
from collections.abc import Iterator

from densecut_spark.plain_text import duration

log = logging.getLogger("densecut_spark")


class Stopwatch:
    def __init__(self, earlier: dict[str, float] | None = None) -> None:
        self.seconds = dict(earlier or {})

    @contextlib.contextmanager
    def step(self, name: str) -> Iterator[None]:
        log.info("%s ...", name)
        started = time.perf_counter()
        yield
        self.seconds[name] = round(time.perf_counter() - started, 3)
        log.info("%s took %s", name, duration(self.seconds[name]))


class Pace:
    """Reports seeds, or other things, per second and the time left, at most every two seconds."""

    def __init__(self, total: int, things: str = "seeds") -> None:
        self._total, self._things = total, things
        self._started = self._reported = time.perf_counter()
        self._done = 0

    def update(self, done: int) -> None:
        now = time.perf_counter()
        if self._done < done and (now - self._reported >= 2 or done == self._total):
            self._reported, self._done = now, done
            rate = done / (now - self._started)
            left = duration((self._total - done) / rate)
            things = self._things
            log.info("  %s", f"{done:,} of {self._total:,} {things}, {rate:,.0f} {things}/s, {left} left")
