"""The `densecut` command."""

import argparse
import atexit
import gc
import importlib
import io
import json
import logging
import os
import sys
from collections.abc import Sequence
from typing import TextIO

from densecut_spark.cli.arguments import Command
from densecut_spark.errors import DensecutError, InputError
from densecut_spark.plain_text import printable
from densecut_spark.runtime import yarn
from densecut_spark.version import __version__

# Each command is the function of its name in a module of commands/, which is imported only when it is run.
COMMANDS = {
    "run": ("jobs", "build a store from an edge table and sweep it"),
    "communities": ("jobs", "give every vertex one community"),
    "build": ("jobs", "turn an edge table into a graph store"),
    "sweep": ("jobs", "find the clusters around many seeds, and merge them"),
    "aggregate": ("jobs", "merge a sweep again with other thresholds"),
    "query": ("query", "find one cluster, without Spark"),
    "near": ("jobs", "list the nearest vertices of each seed, by personalised PageRank"),
    "measure": ("jobs", "measure your own sets of vertices, or improve them"),
    "detect": ("escape_time", "find the K vertices that a random walk is slowest to leave"),
    "partition": ("escape_time", "split the graph into K parts that hold a random walk"),
    "info": ("info", "describe a store or a result"),
    "evaluate": ("evaluate", "score a result against known communities"),
    "diff": ("jobs", "match the clusters of two results"),
    "report": ("report", "write a result's report again"),
    "export": ("export", "write findings, members and inner edges as CSV, for spreadsheets and Gephi"),
    "generate": ("generate", "draw a graph with planted structure"),
    "pack": ("pack", "put densecut and its libraries in one file for spark-submit"),
    "demo": ("demo", "plant pairs in a graph, sweep it, and show what was recovered"),
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Return 0 if it is done, 2 for bad input or settings, and 1 for anything else."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # under cron, the locale may lack an id's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    atexit.register(gc.freeze)  # or Python would take apart all that the compiler made, only to exit
    gc.set_threshold(50_000)  # at the usual 700, looking for cycles takes a sixth of imports and reports
    name = _overview().parse_args(arguments[:1]).command
    logging.getLogger().addFilter(_is_not_from_py4j)
    log = logging.getLogger("densecut_spark")
    handler, level = _Progress(), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        reply, as_json = command(name).run(arguments[1:], every_setting)
    except (DensecutError, OSError) as error:
        cause, status = f"densecut: {_safe(error)}", 2 if isinstance(error, InputError) else 1
        _say(cause, sys.stderr)
        yarn.report_failure(cause, status, final=status == 2)
        return status
    except KeyboardInterrupt:
        _say("densecut: interrupted. The same command resumes a sweep.", sys.stderr)
        return 1
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
    _say(json.dumps(reply.data, allow_nan=False) if as_json else _safe(reply.text), sys.stdout)
    return 0


def command(name: str) -> Command:
    try:
        module = importlib.import_module(f"densecut_spark.cli.commands.{COMMANDS[name][0]}")
    except ModuleNotFoundError as error:
        if not str(error.name).startswith("pyspark"):
            raise
        raise InputError("This Python has no PySpark. Use spark-submit, or `pip install pyspark`.") from None
    return Command(getattr(module, name))


def every_setting() -> set[str]:
    """One settings file may serve several commands, so a key is unknown only if none of them has it."""
    return {setting for name in COMMANDS for setting in command(name).fields}


def _overview() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:<12} {summary}" for name, (_, summary) in COMMANDS.items())
    parser = argparse.ArgumentParser(
        prog="densecut",
        description="Find dense pairs, communities and random-walk traps in huge graphs.",
        epilog=f"commands:\n{listing}\n\n`densecut COMMAND --help` lists a command's options.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"densecut {__version__}")
    parser.add_argument("command", choices=COMMANDS, metavar="COMMAND")
    return parser


def _say(text: str, stream: TextIO) -> None:
    """A reader that has had enough, such as `head`, is no failure. The rest is dropped."""
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _is_not_from_py4j(record: logging.LogRecord) -> bool:
    """py4j logs a traceback for each call that is cut off, as by Ctrl-C. The call raises in any case."""
    return record.module != "java_gateway"


def _safe(text: object) -> str:
    return "\n".join(map(printable, str(text).split("\n")))


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say(_safe(record.getMessage()), sys.stderr)
