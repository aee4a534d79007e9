"""Several computations that share their passes over the edges.

scipy's solvers call for one product at a time, and a pass over a sharded graph is a Spark job. So each
computation runs in a thread, and a pass is made when every one of them is waiting for a product.
"""

import queue
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from densecut_spark.escape_time.walk import Multiply, Request

T = TypeVar("T")


def in_lockstep(computations: Sequence[Callable[[Multiply], T]], multiply: Multiply) -> list[T]:
    """What each computation returns. `multiply` is called in this thread. Any error ends them all."""
    calls: queue.SimpleQueue[tuple[int, Sequence[Request] | None]] = queue.SimpleQueue()
    replies: list[queue.SimpleQueue[list[np.ndarray] | None]] = [queue.SimpleQueue() for _ in computations]

    def compute(number: int) -> T:
        def ask(requests: Sequence[Request]) -> list[np.ndarray]:
            calls.put((number, requests))
            if (reply := replies[number].get()) is None:
                raise CancelledError
            return reply

        try:
            return computations[number](ask)
        finally:
            calls.put((number, None))

    def serve(running: int) -> int:
        """Hear from each running computation, answer them, and return how many go on."""
        waiting = {}
        for _ in range(running):
            number, requests = calls.get()
            if requests is None:
                futures[number].result()  # raises what it raised
            else:
                waiting[number] = requests
        if waiting:
            products = iter(multiply([request for requests in waiting.values() for request in requests]))
            for number, requests in waiting.items():
                replies[number].put([next(products) for _ in requests])
        return len(waiting)

    with ThreadPoolExecutor(len(computations)) as pool:
        try:
            futures = [pool.submit(compute, number) for number in range(len(computations))]
            running = len(computations)
            while running:
                running = serve(running)
        finally:
            for reply in replies:
                reply.put(None)
    return [future.result() for future in futures]
