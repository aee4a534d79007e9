"""No command replaces or removes a file that it did not write."""

import random
import shlex
import shutil
from pathlib import Path

import pytest
from every_job import WALK, make_inputs

from densecut_spark.cli.main import COMMANDS, command, main
from densecut_spark.models import Pairs

pytestmark = pytest.mark.usefixtures("here")

WRITERS = {
    "run": "{edges} {out} --size 20 --previous {old} --attributes {truth}",
    "communities": "{edges} {out}",
    "build": "{edges} {out} --bad-rows quarantine",
    "sweep": "{store} {out} --size 20",
    "aggregate": "{out} --previous {out} --attributes {truth}",
    "query": "{store} --seed 50 --size 20 --plot {out}/plot.svg",
    "near": "{store} {out} --top 3",
    "measure": "{store} {out} --clusters {truth}",
    "detect": "{store} {out} --size 20 " + WALK,
    "partition": "{store} {out} --parts 2 " + WALK,
    "diff": "{old} {new} {out}",
    "report": "{out}",
    "export": "{old} {out}",
    "generate": "pairs {out} --background 100",
    "pack": "{out}/densecut.zip",
    "demo": "{out}",
}
IN_PLACE = ("aggregate", "report")
FOLDERS = ["findings", "clusters", "members", "vertices", "runs", "traits", "flagged", "changes", "nearest"]
FOLDERS += ["energy", "edges", "truth", "graph", "shards", "quarantine", "sweep", "replaced"]
FOLDERS += ["input/edges", "_work"]
FILES = ["findings.csv", "members.csv", "edges.csv", "traits.csv", "report.html", "manifest.json"]
FILES += ["plot.svg", "densecut.zip"]


@pytest.fixture(scope="module")
def inputs(spark, tmp_path_factory):
    return make_inputs(tmp_path_factory.mktemp("inputs"))


def scatter_files(out, rng):
    """Give the user every name that is free, and a file in every folder of ours."""
    mine = {}
    for name in FOLDERS + FILES:
        path = out / name
        if path.is_dir():
            path /= rng.choice(["notes.txt", "mine/part-00000.parquet", ".hidden"])
        elif name in FOLDERS and not path.exists():
            path /= rng.choice(["", "part-00000.parquet", "notes.txt"])
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            mine[path] = rng.choice([b"{}", b"", rng.randbytes(20)])
            path.write_bytes(mine[path])
    return mine


def run_until_done(arguments, out, mine, capsys):
    """Do as each refusal says, and move the file that it names. Every other must be as it was."""
    while True:
        status, said = main(arguments), capsys.readouterr().err
        assert {path: path.read_bytes() for path in mine} == mine
        if status == 0:
            return
        named = [path for path in mine if any(f"{each} " in said for each in (path, *within(path, out)))]
        assert status == 2 and named, said
        mine.pop(named[0])
        named[0].unlink()
        for folder in within(named[0], out):
            if not any(folder.iterdir()):
                folder.rmdir()


def within(path, out):
    return [folder for folder in path.parents if out in folder.parents]


def test_every_command_that_writes_is_tried():
    assert WRITERS.keys() == COMMANDS.keys() - {"info", "evaluate"}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.long
def test_the_users_files_survive_byte_for_byte(name, inputs, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("densecut_spark.cli.commands.demo.DEMO_MODEL", Pairs(background=100))
    out, rng = tmp_path / "out", random.Random(name)
    arguments = [name, *(word.format(**inputs, out=out) for word in shlex.split(WRITERS[name]))]
    overwrite = ["--overwrite"] * ("overwrite" in command(name).fields)
    if name in IN_PLACE:
        shutil.copytree(inputs["old"], out)
        (out / "report.html").unlink()
    else:
        refused = scatter_files(out, rng)
        assert main([*arguments, *overwrite]) == 2
        assert {path: path.read_bytes() for path in refused} == refused
        shutil.rmtree(out)
    mine = scatter_files(out, rng)
    run_until_done(arguments, out, mine, capsys)
    mine |= scatter_files(out, rng)
    run_until_done([*arguments, *overwrite], out, mine, capsys)
    assert any(path.suffix == ".csv" for path in mine)


@pytest.mark.parametrize("name", [name for name in WRITERS if name not in IN_PLACE])
@pytest.mark.parametrize("place", ["{store}", "{store}/shards/new", "{old}/members", "{link}/new"])
def test_nothing_is_written_inside_a_store_or_a_table(name, place, inputs, tmp_path, capsys):
    (tmp_path / "link").symlink_to(inputs["old"] / "findings")
    out = Path(place.format(**inputs, link=tmp_path / "link"))
    arguments = [word.format(**inputs, out=out) for word in shlex.split(WRITERS[name])]
    before = sorted(inputs["store"].parent.rglob("*"))
    assert main([name, *arguments]) == 2
    assert sorted(inputs["store"].parent.rglob("*")) == before and str(inputs["store"].parent) in (
        capsys.readouterr().err
    )
