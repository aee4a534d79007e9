"""--encoding holds for every text file of a command."""

import itertools
import json

import pandas as pd
import pytest

from densecut_spark.cli.main import command, main

pytestmark = pytest.mark.usefixtures("here")

READERS = "run build sweep aggregate communities near measure detect partition evaluate query report export"
RINGS = [[f"{word}{at}" for at in range(12)] for word in ("аз", "буки", "веди", "глаголь", "добро")]


@pytest.mark.parametrize("name", READERS.split())
def test_a_command_that_reads_text_has_the_flag(name):
    assert "encoding" in command(name).fields


def test_every_file_of_a_run_and_those_that_its_result_reads_again(spark, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    edges = [pair for ring in RINGS for pair in itertools.combinations(ring, 2)]
    edges += [(one[0], other[1]) for one, other in itertools.pairwise(RINGS)]
    files = {
        "edges": ["src,dst", *map(",".join, edges)],
        "seeds": ["аз5"],
        "names": ["vertex,name", "аз5,Пётр"],
        "towns": ["vertex,town", *(f"{each},город {ring[0]}" for ring in RINGS for each in ring)],
        "truth": [" ".join(RINGS[0])],
    }
    for name, lines in files.items():
        (tmp_path / name).write_text("\n".join(lines), "cp1251")

    def reply(line):
        capsys.readouterr()
        assert main([*line.split(), "--encoding", "cp1251", "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    reply("run edges out --method pagerank --size 12 --seeds seeds --names names --attributes towns")
    assert pd.read_parquet("out/traits").value.tolist() == ["город аз0"]
    assert reply("evaluate out --truth truth")["truth_f1"] == 1
    assert reply("query out/graph --seed аз5 --size 12 --names names")["names"] == {"аз5": "Пётр"}
    assert main(["export", "out", "shown"]) == 0
    assert "Пётр" in pd.read_csv("shown/members.csv").Label.tolist()
    assert main(["report", "out", "--names", "names"]) == 2
    assert "names is not utf-8 text" in capsys.readouterr().err
