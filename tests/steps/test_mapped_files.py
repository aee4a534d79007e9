"""NFS cannot remove a file that some process maps."""

import errno
from pathlib import Path

import pyarrow.fs
import pytest
from every_job import make_inputs, outcome_of

from densecut_spark.storage import filesystems
from densecut_spark.storage.location import Location


def mapped_below(folder):
    """What any process of ours maps there."""
    lines = []
    for maps in Path("/proc").glob("[0-9]*/maps"):
        try:
            lines += maps.read_text().splitlines()
        except OSError:
            continue
    return {line.split(None, 5)[-1] for line in lines if f" {folder}/" in line}


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="only Linux shows what is mapped")
@pytest.mark.parametrize("job", ["communities", "communities in passes", "partition over shards"])
@pytest.mark.long
def test_no_worker_maps_a_file_when_it_is_removed(spark, tmp_path_factory, tmp_path, monkeypatch, job):
    inputs, delete, removed = make_inputs(tmp_path_factory.mktemp("inputs")), Location.delete, []

    def checked(location):
        if location.exists():
            removed.append(location)
            assert not [path for path in mapped_below(tmp_path) if path.startswith(location.uri)]
        delete(location)

    monkeypatch.setattr(Location, "delete", checked)
    outcome_of(job, inputs, tmp_path / "out")
    assert removed and not mapped_below(tmp_path)


def test_a_folder_that_is_in_use_gives_up_its_name_and_goes_later(tmp_path, monkeypatch):
    class Busy(pyarrow.fs.LocalFileSystem):
        def delete_dir(self, path):
            raise OSError(errno.EBUSY, "Device or resource busy")

    graph, other = Location.of(tmp_path / "graph"), Location.of(tmp_path / "other")
    for folder in (graph, other):
        (folder / "shard").write(b"rows")
    with monkeypatch.context() as patch:
        patch.setattr(filesystems, "connect", lambda *_: Busy())
        patch.setattr("shutil.rmtree", lambda *_, **__: None)
        graph.delete()
    assert not graph.exists() and len(list(tmp_path.iterdir())) == 2
    other.delete()
    assert not list(tmp_path.iterdir())
