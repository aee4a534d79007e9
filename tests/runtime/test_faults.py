"""A fault at each storage call of a job in turn: the job fails or its result is whole, and none is lost.

By default a sweep is tried at a sample of its calls. DENSECUT_EVERY_FAULT=1 tries all, and `run` too.
"""

import collections
import itertools
import os
import shutil

import pytest
from cluster.sample import planted_edges, tables_of
from faults import FAILURES, LISTINGS, FaultyStorage, run_tasks_here

from densecut_spark.cli.main import main
from densecut_spark.runtime import lock
from densecut_spark.runtime.output import Output
from densecut_spark.storage.location import Location
from densecut_spark.storage.manifest import read_manifest

pytestmark = pytest.mark.long

EVERY = bool(os.environ.get("DENSECUT_EVERY_FAULT"))
JOBS = [("sweep", "new"), ("sweep", "overwrite"), *[("run", "overwrite")] * EVERY]
OLD, NEW = (["--size", "20", "--partitions", "2", "--sample", count] for count in ("30", "60"))


@pytest.fixture(scope="module")
def sources(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    (folder / "edges").mkdir()
    rows = [f"{u},{v}\n" for u, v in zip(*planted_edges(100), strict=True)]
    for part in range(2):
        (folder / f"edges/{part}.csv").write_text("".join(rows[part::2]))
    assert main(["build", str(folder / "edges"), str(folder / "store")]) == 0
    return {"run": str(folder / "edges"), "sweep": str(folder / "store")}


def held_by(out):
    """All that a reader finds there. The report alone may be given up, with a warning."""
    root = Location.of(out)
    sizes = root.sizes()
    files = {path for path in sizes if not path.startswith(("_work/", "report.html"))}
    store = {path: size for path, size in sizes.items() if path.startswith("graph/shards/")}
    return read_manifest(root)["tables"], files, store, tables_of(out)


@pytest.mark.parametrize("fault", [*FAILURES, *LISTINGS])
@pytest.mark.parametrize(("command", "kind"), JOBS)
def test_a_fault_at_any_call_loses_nothing(sources, tmp_path, monkeypatch, capsys, command, kind, fault):
    def job(out, settings):
        return main([command, sources[command], str(out), *settings, "--overwrite"])

    overwriting = kind == "overwrite"
    run_tasks_here(monkeypatch)
    monkeypatch.setattr(lock, "_gone", lambda claim: True)
    monkeypatch.setattr(lock.Lock, "_renew", lambda self: None)
    monkeypatch.setattr(lock, "RENEW_SECONDS", 0)
    assert job(tmp_path / "old", OLD) == job(tmp_path / "new", NEW) == 0
    old, new = held_by(tmp_path / "old"), held_by(tmp_path / "new")
    assert old != new

    out, outcomes = tmp_path / "out", collections.Counter()
    for call in itertools.count(0, 1 if EVERY else 13 if fault in FAILURES else 5):
        shutil.rmtree(out, ignore_errors=True)
        if overwriting:
            shutil.copytree(tmp_path / "old", out)
        with monkeypatch.context() as patch:
            storage = FaultyStorage(patch, fault, call, object_store=overwriting)
            status = job(out, NEW)
        if not storage.struck:
            break
        said = f"{storage.struck}: {capsys.readouterr().err}"
        if (out / "manifest.json").exists():
            outcome = "new" if (found := held_by(out)) == new else "old"
            assert outcome == "new" or (status and found == old), said
        else:
            assert status, said
            outcome = "moving" if (out / "_work/ready.json").exists() else "none"
            assert outcome == "moving" or not overwriting, said
        outcomes[outcome] += 1
        if outcome == "moving":  # the next job of any kind finishes the move, and computes nothing
            with Output(out, "result", [], overwrite=True):
                pass
        elif outcome != "new":
            assert job(out, NEW) == 0, said
        assert held_by(out) == new, said
    with capsys.disabled():
        print(f" {dict(outcomes)}" if EVERY else "", end="")
    assert outcomes.total() > 2
