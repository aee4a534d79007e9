"""Publishing a large output on an object store."""

import pytest
from cluster.sample import contents_of

from densecut_spark.errors import DensecutError
from densecut_spark.runtime import copying
from densecut_spark.runtime.exchange import Mail
from densecut_spark.runtime.output import Output
from densecut_spark.storage.location import Location
from densecut_spark.storage.manifest import stamped


@pytest.fixture
def stages(spark, monkeypatch):
    """The number of tasks and the task of each stage, with a task for every 100 bytes."""
    seen, from_tasks = [], Mail.from_tasks
    monkeypatch.setattr(copying, "TASK_BYTES", 100)
    monkeypatch.setattr(
        Mail, "from_tasks", lambda spark, *rest: seen.append(rest) or from_tasks(spark, *rest)
    )
    return seen


def publish(out, letter):
    with Output(out, "store", ["shards", "quarantine"], overwrite=True) as output:
        for shard in range(6):
            (output.stage / f"shards/{shard}.ids").write(letter * 50)
        (output.stage / "quarantine/_SUCCESS").write(letter)
        output.publish(stamped("store", 1, {}))


def contents(out):
    return contents_of(Location.of(out) / "shards")


def test_tasks_copy_what_is_large_and_one_that_outlives_its_job_copies_nothing(s3, bucket, stages):
    out = f"{bucket}/out"
    publish(out, b"a")
    ((count, straggler),) = stages
    assert count == 3 and contents(out) == [b"a" * 50] * 6
    assert len(s3.seen("^COPY .*/out/shards/")) == 6

    with (
        Output(out, "store", ["shards"], overwrite=True) as later,
        pytest.raises(DensecutError, match="no longer"),
    ):
        (later.stage / "shards/0.ids").write(b"b" * 50)
        straggler(0)
    assert contents(out) == [b"a" * 50] * 6


def test_a_move_whose_tasks_fail_is_finished_by_the_next_job(s3, bucket, stages):
    out = f"{bucket}/out"
    s3.fault = lambda request: "403" if request.matches("^COPY .*/out/shards/4") else None
    with pytest.raises(DensecutError, match="denied"):
        publish(out, b"a")
    assert not Location.of(f"{out}/manifest.json").exists()
    s3.fault = None
    with Output(out, "store", [], overwrite=True):
        pass
    assert contents(out) == [b"a" * 50] * 6 and Location.of(f"{out}/manifest.json").exists()
