"""Arguments, settings files and printing. Nothing here starts Spark."""

import json
import os
import subprocess
import sys
from unittest import mock

import pytest
from graphs import stored
from py4j.java_gateway import GatewayClient

from densecut_spark.cli.arguments import Command
from densecut_spark.cli.main import COMMANDS, command, main
from densecut_spark.settings import flag


@pytest.fixture
def store(tmp_path):
    pairs = [(f"l{u}", f"r{v}") for u in range(3) for v in range(4)] + [("r0", "x\x1b[2J"), ("x\x1b[2J", "y")]
    return stored(tmp_path / "graph", *zip(*pairs, strict=True)).path


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([name, "--help"])
    assert f"densecut {name}" in capsys.readouterr().out


def test_letters_that_the_locale_lacks_are_spelled_out(tmp_path):
    store = stored(tmp_path / "graph", ["ann", "ann"], ["José", "bob"]).path
    command = [sys.executable, "-m", "densecut_spark", "query", store, "--seed", "ann", "--size", "3"]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True)
    assert done.returncode == 0 and rb"Jos\xe9" in done.stdout


def test_a_reader_that_leaves_early_is_no_failure(store):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "densecut_spark", "info", store]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


def test_an_interrupt_of_a_call_to_spark_prints_one_line(store, monkeypatch, capsys, caplog):
    connection = mock.Mock(socket=None, **{"send_command.side_effect": KeyboardInterrupt})
    monkeypatch.setattr(GatewayClient, "_get_connection", lambda _: connection)
    monkeypatch.setattr(Command, "run", lambda *_: GatewayClient().send_command(""))
    assert main(["info", store]) == 1
    assert capsys.readouterr().err.splitlines() == [
        "densecut: interrupted. The same command resumes a sweep."
    ]
    assert not caplog.records


def test_all_bad_settings_are_named_at_once(tmp_path, capsys):
    (tmp_path / "job.toml").write_text("merge_jacard = 0.5\nsample = 'many'\n")
    flags = [
        "--alpha",
        "0",
        "--p",
        "3",
        "--sized",
        "--merge-engine",
        "gpu",
        "--config",
        str(tmp_path / "job.toml"),
    ]
    assert main(["run", "edges.csv", str(tmp_path / "out"), "--method", "pagerank", *flags]) == 2
    error = capsys.readouterr().err
    for words in (
        "6 settings",
        "--alpha",
        "--p is for pnorm",
        "'--size'?",
        "'gpu'",
        "'merge_jaccard'?",
        "'many'",
    ):
        assert words in error
    assert not (tmp_path / "out").exists()


def test_flags_win_over_a_settings_file_that_serves_other_commands_too(tmp_path, store, capsys):
    text = 'method = "pagerank"\r\nsize = 1\r\nmerge-jaccard = 0.5\r\n'
    text += '[query]\r\nseed = "l0"\r\nno-refine = true\r\n'
    (tmp_path / "job.toml").write_bytes(text.encode())
    assert main(["query", store, "--config", str(tmp_path / "job.toml"), "--volume", "50", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["method"] == "pagerank" and found["volume"] > 20


@pytest.mark.parametrize("sizes", [["--size", "5,9"], ["--size", "5", "9"], ["--size", "5", "--size", "9"]])
def test_a_list_of_scales_is_understood_however_it_is_written(store, capsys, sizes):
    assert main(["query", *sizes, store, "--seed", "l0"]) == 2
    assert "one scale" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["query", "STORE", "--seed", "nobody"], "'nobody' is not a vertex"),
        (["query", "STORE"], "--seed"),
        (["query", "STORE", "--seed", "l0", "--method", "directed"], "--directed"),
        (["query", "nowhere", "--seed", "1"], "does not exist"),
        (["aggregate", "STORE"], "is a graph store, not a result"),
        (["build", "nowhere.csv", "out"], "nowhere.csv"),
        (["sweep", "STORE", "STORE"], "holds a store"),
        (["sweep", "STORE", "STORE", "--overwrite"], "may not replace"),
        (["generate", "lattice", "out"], "cbm-plus"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(store, capsys, arguments, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main([store if word == "STORE" else word for word in arguments]) == 2
    printed = capsys.readouterr()
    assert words in printed.err and not printed.out


def test_info_has_the_promised_keys(store, capsys):
    assert main(["info", store, "--json"]) == 0
    expected = {"vertices": 9, "edges": 14, "total_weight": 14, "directed": False, "format_version": 2}
    assert expected.items() <= json.loads(capsys.readouterr().out).items()


def test_a_query_prints_ids_as_text_and_imports_no_spark(store):
    code = "import sys; from densecut_spark.cli.main import main; main(sys.argv[1:]); "
    code += "assert 'pyspark' not in sys.modules"
    done = subprocess.run(
        [sys.executable, "-c", code, "query", store, "--seed", "l1"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "L (4): l0, l1, l2, x\\x1b[2J" in done.stdout


def test_a_flag_for_one_scale_wins_over_the_method_auto_of_a_file(tmp_path, store, capsys):
    (tmp_path / "auto.toml").write_text('method = "auto"')
    query = ["query", store, "--seed", "l0", "--json", "--config", str(tmp_path / "auto.toml"), "--size", "7"]
    assert main(query) == 0 and json.loads(capsys.readouterr().out)["status"] == "ok"
    assert main([*query, "--method", "auto"]) == 2


@pytest.mark.parametrize("name", COMMANDS)
def test_no_flag_that_takes_one_value_may_be_repeated(name, capsys):
    places = ["x"] * len(command(name)._positional)
    single = [
        key for key, field in command(name).fields.items() if not field.items and bool not in field.forms
    ]
    for key in ["config", *single]:
        assert main([name, *places, flag(key), "1", f"{flag(key)}=2"]) == 2
        assert f"{flag(key)} takes one value, and was given '1' and '2'" in capsys.readouterr().err


def test_nor_may_a_switch_be_both_on_and_off(capsys):
    assert main(["run", "edges.csv", "out", "--directed", "--no-directed"]) == 2
    assert "give --directed or --no-directed, not both" in capsys.readouterr().err


def test_the_help_of_run_begins_with_the_usual_options(capsys):
    with pytest.raises(SystemExit):
        main(["run", "--help"])
    first = capsys.readouterr().out.split("What most people need:\n")[1].split("\n\n")[0]
    flags = [line.split()[0].rstrip(",") for line in first.splitlines() if line.startswith("  --")]
    assert len(flags) == 16 and {"--src", "--link", "--attributes", "--previous"} <= set(flags)


def test_settings_that_cannot_be_nested_are_refused_before_the_build(tmp_path, capsys, monkeypatch):
    monkeypatch.delattr("densecut_spark.steps.shell.get_session")
    (edges := tmp_path / "edges.csv").write_text("1,2\n")
    assert main(["run", str(edges), str(tmp_path / "out"), "--no-nested"]) == 2
    assert "always nested" in capsys.readouterr().err
