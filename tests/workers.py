"""Running a task as a worker of Spark does, from its pickle: in this process, or in one that has run none."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest import mock

from pyspark import cloudpickle

from densecut_spark.local import hood_cache
from densecut_spark.storage.ledger import Ledger

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["densecut_spark.api.jobs", "densecut_spark.jobs.generate.planted", "pandas"])
_TOKENS = 64
"""The room for results in one batch. It is lowered with the hood, so that a hood which grows ends a batch."""


def on_this_worker(work):
    """What work() returns, and the content of each file that it writes."""
    return _attempt(cloudpickle.dumps(work))


def on_a_fresh_worker(work):
    with ProcessPoolExecutor(1, _FORKS) as pool:
        return pool.submit(_attempt, cloudpickle.dumps(work)).result()


def _attempt(parcel):
    with Ledger() as ledger, mock.patch.object(hood_cache, "_TOKENS", _TOKENS):
        value = pickle.loads(parcel)()
    return value, {uri: Path(uri).read_bytes() for uri in ledger.files}
