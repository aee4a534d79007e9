"""How the check of executors tells a refusal from a failure. tests/cluster runs it on a cluster."""

import pickle
import sys
import types

import pyarrow as pa
import pytest

from densecut_spark.errors import DensecutError, InputError
from densecut_spark.runtime import preflight
from densecut_spark.runtime.output import Output


@pytest.mark.parametrize(("fault", "kind"), [("403", InputError), ("drop", DensecutError)])
@pytest.mark.long
def test_a_refusal_is_bad_settings_and_a_network_that_stays_down_is_not(s3, bucket, monkeypatch, fault, kind):
    def run_here(spark, parcel):
        probe, *arguments = pickle.loads(parcel)
        return [("7", *probe("7", "The executor", *arguments))]

    monkeypatch.setattr(preflight, "_run_probes", run_here)
    spark = types.SimpleNamespace(sparkContext=types.SimpleNamespace(master="yarn"))
    with Output(f"{bucket}/out", "store", [], False) as output:
        preflight.preflight(spark, output)
        s3.fault = lambda request: fault if request.matches(r"^PUT .*/probe-\w+/7") else None
        with pytest.raises(DensecutError, match="The executor cannot") as caught:
            preflight.preflight(spark, output)
    assert type(caught.value) is kind


def test_a_library_that_imports_but_lacks_a_part_is_noticed(monkeypatch):
    def run_here(task, schema):
        rows = [row for batch in task([pa.record_batch({"id": [0]})]) for row in batch.to_pylist()]
        return types.SimpleNamespace(collect=lambda: rows)

    spark = types.SimpleNamespace(range=lambda *_: types.SimpleNamespace(mapInArrow=run_here))
    monkeypatch.setattr(preflight, "cores", lambda spark: 1)
    monkeypatch.setitem(sys.modules, "scipy.optimize", None)
    for name in ("jobs.partition.job", "escape_time.search", "escape_time.starts"):
        monkeypatch.delitem(sys.modules, f"densecut_spark.{name}", raising=False)
    ((_, fault, passing),) = preflight._run_probes(spark, b"")
    assert "scipy.optimize" in fault and "densecut pack" in fault and not passing
