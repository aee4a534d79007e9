"""How a command would scale: its tasks, as Spark's event log has them, are replayed on many cores.

python -m benchmarks.replay [--cores 100] [--beside] [--keep DIR] -- sweep STORE OUT --overwrite
python -m benchmarks.replay --log FILE

The command runs on this machine, cut into tasks as if it had all those cores. With --beside it also runs as
it would here, and the core-seconds of the two are compared. Task times are by the clock, so leave the machine
alone. Linux only.

This is a model. Stages run one after another, each task goes to the core that is free first, a task with
nothing to do costs what it took, and the driver's time between stages is serial. It leaves out the network,
the start of Spark and of a worker on each core, and what the driver does after the last stage.
"""

import argparse
import dataclasses
import heapq
import json
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.common import show
from benchmarks.scale import densecut
from benchmarks.usage import Usage


@dataclasses.dataclass(frozen=True)
class Stage:
    number: int
    began: float
    """In seconds after the first stage, as it really ran."""
    driver: float
    """The seconds before it in which no stage ran."""
    tasks: list[float]
    """Their seconds, in the order of their launch."""

    def seconds_on(self, cores: int) -> float:
        free_at = [0.0] * cores
        for task in self.tasks:
            heapq.heapreplace(free_at, free_at[0] + task)
        return self.driver + max(free_at)


def stages_in(log: Path) -> list[Stage]:
    tasks = defaultdict(list)
    with log.open() as lines:
        for event in map(json.loads, lines):
            if event["Event"] == "SparkListenerTaskEnd":
                task = event["Task Info"]
                tasks[event["Stage ID"]].append((task["Launch Time"] / 1e3, task["Finish Time"] / 1e3))
    spans = sorted((min(own)[0], max(end for _, end in own), number) for number, own in tasks.items())
    stages, busy_until = [], spans[0][0]
    for began, ended, number in spans:
        seconds = [end - start for start, end in sorted(tasks[number])]
        stages.append(Stage(number, began - spans[0][0], max(began - busy_until, 0), seconds))
        busy_until = max(busy_until, ended)
    return stages


def logged(words: list[str], folder: Path, cores: int | None) -> tuple[list[Stage], Usage]:
    """Run a command, as if on so many cores. Its event log stays in the folder."""
    folder.mkdir(parents=True)
    settings = {"enabled": "true", "dir": folder.resolve(), "compress": "false", "rolling.enabled": "false"}
    flags = [f"--conf=spark.eventLog.{name}={value}" for name, value in settings.items()]
    flags += [f"--conf=spark.default.parallelism={cores}"] if cores else []
    _, usage = densecut(folder, *words, *flags, cwd=Path.cwd())
    return stages_in(next(file for file in folder.glob("[!.]*") if file.is_file())), usage


def seconds_on(stages: list[Stage], cores: int) -> float:
    return sum(stage.seconds_on(cores) for stage in stages)


def report(stages: list[Stage], cores: int, listed: int) -> None:
    def slowest() -> Iterator[list[Any]]:
        for stage in sorted(stages, key=lambda stage: -stage.seconds_on(cores))[:listed]:
            seconds = sum(stage.tasks), max(stage.tasks), stage.driver, stage.seconds_on(cores)
            yield [stage.number, f"{stage.began:,.0f} s", len(stage.tasks), *(f"{s:,.1f} s" for s in seconds)]

    one, many, driver = seconds_on(stages, 1), seconds_on(stages, cores), sum(each.driver for each in stages)
    header = ["stages", "tasks", "on one core", f"on {cores}", "of that, the driver", "speed-up"]
    row = [len(stages), sum(len(stage.tasks) for stage in stages)]
    show("Replayed", header, [[*row, *(f"{s:,.1f} s" for s in (one, many, driver)), f"{one / many:.1f}"]])
    header = ["stage", "began at", "tasks", "their sum", "the longest", "driver before", f"on {cores} cores"]
    show("The stages that bound it", header, slowest())


def main(asked: argparse.Namespace, folder: Path) -> None:
    many, usage = logged(asked.command, folder / "many", asked.cores)
    sizes = (f"{size / 1e6:,.0f} MB" for size in (usage.python, usage.java))
    show(
        "As it ran",
        ["time", "CPU", "largest Python", "JVM"],
        [[f"{usage.seconds:,.0f} s", f"{usage.cpu:,.0f} s", *sizes]],
    )
    report(many, asked.cores, asked.stages)
    if asked.beside:
        own, own_usage = logged(asked.command, folder / "own", None)
        figures = {"core-seconds of tasks and driver": (seconds_on(many, 1), seconds_on(own, 1))}
        figures["CPU seconds, with Spark's start"] = usage.cpu, own_usage.cpu
        rows = ([name, f"{a:,.0f}", f"{b:,.0f}", f"{a / b:.2f}"] for name, (a, b) in figures.items())
        show("The cost of many tasks", ["", f"as if on {asked.cores} cores", "as here", "ratio"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("command", nargs="*", help="the words after `densecut`")
    parser.add_argument("--cores", type=int, default=100)
    parser.add_argument("--beside", action="store_true", help="also run it for this machine's cores")
    parser.add_argument("--stages", type=int, default=10, help="list so many")
    parser.add_argument("--keep", type=Path, help="a new folder for the event logs")
    parser.add_argument("--log", type=Path, help="replay this uncompressed event log, and run nothing")
    asked = parser.parse_args()
    if bool(asked.log) == bool(asked.command):
        parser.error("give either a command or --log")
    if asked.log:
        report(stages_in(asked.log), asked.cores, asked.stages)
    else:
        with tempfile.TemporaryDirectory() as temporary:
            main(asked, asked.keep or Path(temporary))
