"""Publishing and the lock, with no Spark."""

import itertools
import subprocess
import sys
from pathlib import Path

import pytest
from cluster.sample import long_form

from densecut_spark.errors import DensecutError, InputError
from densecut_spark.runtime import lock
from densecut_spark.runtime.output import Output
from densecut_spark.storage.audit import adopt, seal
from densecut_spark.storage.location import Location
from densecut_spark.storage.manifest import read_manifest, stamped

NAMES = ["a", "b", "c"]


class Killed(BaseException):
    pass


@pytest.fixture(params=["local", "s3"])
def root(request, tmp_path):
    return Location.of(
        tmp_path / "out" if request.param == "local" else f"{request.getfixturevalue('bucket')}/out"
    )


@pytest.fixture
def local(tmp_path):
    return Location.of(tmp_path / "out")


def job(root, version, names, overwrite=True):
    """Write and publish, unless an earlier attempt has. Say whether it had."""
    with Output(root, "result", NAMES, overwrite).answering(version) as output:
        if not output.done:
            (output.scratch / "junk").write(b"junk")
            for name in names:
                (output.stage / name / f"part-0000{version}.parquet").write(version.encode())
            output.publish(stamped("result", 1, {"version": version}))
    return output.done


def contents(root):
    return root.sizes().keys() - {"manifest.json"}


def die_at(monkeypatch, step):
    """From the step-th change to a file on, nothing changes: not even the tidying up after the error."""
    steps = itertools.count()

    def mortal(change):
        def changing(*arguments, **options):
            if next(steps) >= step:
                raise Killed
            return change(*arguments, **options)

        return changing

    for name in ("write", "delete", "move_to"):
        monkeypatch.setattr(Location, name, mortal(getattr(Location, name)))


@pytest.mark.parametrize("root", ["local", pytest.param("s3", marks=long_form)], indirect=True)
def test_an_overwrite_killed_at_every_step_is_old_or_new_and_never_mixed(root, monkeypatch):
    monkeypatch.setattr(lock, "_gone", lambda claim: True)
    monkeypatch.setattr(lock, "RENEW_SECONDS", 600)
    old, new, states = (
        {"a/part-00001.parquet", "b/part-00001.parquet"},
        {"b/part-00002.parquet", "c/part-00002.parquet"},
        [],
    )
    for step in itertools.count():
        root.delete()
        job(root, "1", "ab")
        try:
            with monkeypatch.context() as patch:
                die_at(patch, step)
                job(root, "2", "bc")
            break
        except Killed:
            pass
        if (root / "manifest.json").exists():
            states.append(read_manifest(root)["version"])
            visible = {name for name in contents(root) if not name.startswith("_work")}
            assert visible == {"1": old, "2": new}[states[-1]]
        else:
            states.append("moving")
            with pytest.raises(InputError, match="Run the same command again"):
                read_manifest(root)
        had_only_to_move = job(root, "2", "bc", overwrite=states[-1] != "moving")
        assert had_only_to_move or states[-1] != "moving"
        assert contents(root) == new
    assert [state for state, _ in itertools.groupby(states)] == ["1", "moving", "2"]


def interrupted_overwrite(root, monkeypatch, at):
    job(root, "1", "a")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(*at, lambda *_: 1 / 0)
        job(root, "2", "bc")


def test_the_old_result_stays_if_the_new_one_has_lost_a_file_since_it_was_ready(local, monkeypatch):
    interrupted_overwrite(local, monkeypatch, at=(Output, "_move_in"))
    (local / "_work/next/c/part-00002.parquet").write(b"")
    with pytest.raises(InputError, match="already complete"):
        job(local, "2", "bc", overwrite=False)
    assert (local / "a/part-00001.parquet").exists()
    assert read_manifest(local)["version"] == "1"


def test_a_move_that_has_lost_a_file_gets_no_manifest(local, monkeypatch):
    interrupted_overwrite(local, monkeypatch, at=(Location, "move_to"))
    (local / "_work/next/c/part-00002.parquet").delete()
    with pytest.raises(DensecutError, match="next/c are lost"):
        job(local, "2", "bc")
    assert not (local / "manifest.json").exists()


def test_a_move_that_another_version_began_is_left_as_it_is(local, monkeypatch):
    interrupted_overwrite(local, monkeypatch, at=(Location, "move_to"))
    ready, staged = local / "_work/ready.json", (local / "_work/next").sizes()
    ready.write_json(ready.read_json() | {"version": "0.1.0"})
    with pytest.raises(InputError, match="with that version"):
        job(local, "2", "bc")
    assert ready.exists() and (local / "_work/next").sizes() == staged != {}


def test_only_what_the_job_wrote_is_published(local):
    def publish_with(stray):
        with Output(local, "result", NAMES, overwrite=True) as output:
            (output.stage / "a/part-00000.parquet").write(b"own")
            (file := Path(output.stage.path, stray)).parent.mkdir(exist_ok=True)
            file.write_text("of a task whose job is dead")
            output.publish(stamped("result", 1, {}))

    publish_with("a/other")
    with pytest.raises(DensecutError, match="next/b is not this job's work"):
        publish_with("b/other")
    assert contents(local) == {"a/part-00000.parquet"}


def test_another_request_does_not_pass_for_the_interrupted_one(local, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Location, "move_to", lambda *_: 1 / 0)
        job(local, "1", "a")
    with pytest.raises(InputError, match="already complete"):
        job(local, "2", "a", overwrite=False)
    assert contents(local) == {"a/part-00001.parquet"}


def test_a_failed_job_leaves_the_old_result_and_nothing_else(root):
    job(root, "1", "a")
    with pytest.raises(ZeroDivisionError), Output(root, "result", NAMES, overwrite=True) as output:
        for folder in (output.stage / "a", output.scratch):
            (folder / "part").write(b"new")
        raise ZeroDivisionError
    assert contents(root) == {"a/part-00001.parquet"}
    assert read_manifest(root)["version"] == "1"


def test_unfinished_work_is_kept_and_no_other_job_discards_it_unasked(local):
    with pytest.raises(ZeroDivisionError), Output(local, "result", NAMES, False).resuming() as output:
        (output.stage / "a" / "chunk").write(b"hours")
        seal(output.stage / "a")
        (output.stage / "a" / ".chunk.0.partial").write(b"ho")
        raise ZeroDivisionError
    with pytest.raises(InputError, match="unfinished sweep"):
        job(local, "1", "b", overwrite=False)
    with Output(local, "result", NAMES, False).resuming() as output:
        assert adopt(output.stage / "a")
        output.publish(stamped("result", 1, {}))
    assert contents(local) == {"a/chunk"}


@pytest.mark.parametrize("name", ["a/mine", "_work/mine", "_work", "manifest.json"])
def test_the_users_files_are_never_replaced(local, name):
    (local / name).write(b"{}")
    with pytest.raises(InputError, match=name.partition("/")[0]):
        job(local, "1", "a")
    assert list(local.sizes()) == [name]


def test_a_second_job_is_refused_and_the_first_is_unharmed(root, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_SECONDS", 0.2)
    with Output(root, "result", NAMES, False) as first:
        (first.stage / "a/part-00000.parquet").write(b"first")
        with pytest.raises(InputError, match=r"Another job \(process \d+ on .*\) is writing"):
            job(root, "2", "a")
        first.publish(stamped("result", 1, {}))
    assert contents(root) == {"a/part-00000.parquet"}


def test_the_claim_of_a_job_killed_on_this_machine_is_taken_at_once(local, monkeypatch):
    script = (
        "import os; from densecut_spark.runtime.output import Output;"
        f"Output({local.uri!r}, 'result', [], False).__enter__(); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    assert len((local / "_work/claims").names()) == 1
    monkeypatch.setattr(lock, "STALE_SECONDS", 10**6 if sys.platform == "linux" else 0.1)
    job(local, "1", "a")
    assert contents(local) == {"a/part-00001.parquet"}


def test_a_job_that_stood_still_is_taken_over_and_may_not_publish(local, monkeypatch):
    monkeypatch.setattr(lock.Lock, "_renew", lambda self: None)
    monkeypatch.setattr(lock, "STALE_SECONDS", 0.1)
    with pytest.raises(DensecutError, match="took over"), Output(local, "result", NAMES, False) as paused:
        job(local, "2", "a")
        paused.publish(stamped("result", 1, {"version": "1"}))
    assert read_manifest(local)["version"] == "2"
    assert contents(local) == {"a/part-00002.parquet"}


def test_claims_torn_by_a_crash_do_not_block(local):
    for name in (f"{'0' * 32}.json", f".{'1' * 32}.json.2.partial"):
        (local / "_work/claims" / name).write(b"")
    job(local, "1", "a")
    assert contents(local) == {"a/part-00001.parquet"}
