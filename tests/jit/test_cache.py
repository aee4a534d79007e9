"""Compiled kernels on disk. Each run is a new process, with a copy of jit/ and two small modules beside
it. Most are forked from one that has loaded numba's compiler, which is nearly all of a run's time."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from damage import DAMAGES, heed_modes

import densecut_spark
from densecut_spark.jit import cache, claims, kernel

CALLEE = """
from densecut_spark.jit import step

@step
def scaled(value):
    return {} * value
"""
SHARED_CALLEE = """
from densecut_spark.jit import subkernel

@subkernel
def scaled(value: int) -> int:
    return 4 * value
"""
CALLER = """
from densecut_spark.callee import scaled
from densecut_spark.jit import kernel

@kernel
def answer(value: int):
    return scaled(value) + 1
"""
ASK = "from densecut_spark.caller import answer; print(answer(10), len(answer.stats.cache_hits))"
FORKING = """
import json, os, sys, numba
numba.njit(lambda value: value + 1)(1)
for line in sys.stdin:
    if not os.fork():
        path, os.environ["DENSECUT_CACHE_DIR"], program = json.loads(line)
        sys.path.insert(0, path)
        exec(program)
        sys.stdout.flush()
        os._exit(0)
    print("ended with", os.wait()[1], flush=True)
"""
COMPILED, LOADED = 0, 1
NOWHERE = "from densecut_spark import folders; folders.cache_folder = lambda: None; "
OTHER_PROCESSOR = "import os; os.environ['NUMBA_CPU_NAME'] = 'generic'; "


@pytest.fixture
def home(tmp_path):
    source, package = Path(densecut_spark.__file__).parent, tmp_path / "home" / "densecut_spark"
    shutil.copytree(source / "jit", package / "jit")
    shutil.copy(source / "folders.py", package)
    for name, text in {"__init__": "", "callee": CALLEE.format(2), "caller": CALLER}.items():
        (package / f"{name}.py").write_text(text)
    return package.parent


@pytest.fixture(scope="module")
def ask():
    """A function that returns the kernel's answer, and whether it was compiled or loaded."""

    def forked(path, first="", program=ASK):
        print(
            json.dumps([str(path), str(path.parent / "cache"), first + program]),
            file=parent.stdin,
            flush=True,
        )
        said = ""
        while (line := parent.stdout.readline()) and not line.startswith("ended"):
            said += line
        assert line == "ended with 0\n"
        return tuple(map(int, said.split()))

    command = [sys.executable, "-B", "-c", FORKING]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as parent:
        yield forked


def ask_afresh(path, first=""):
    """As `ask`, in a process that has yet to import numba and to read its settings."""
    return answer_of(start(path, first + ASK))


def start(path, program):
    variables = os.environ | {"DENSECUT_CACHE_DIR": str(path.parent / "cache"), "PYTHONPATH": str(path)}
    command = [sys.executable, "-B", "-c", program]
    return subprocess.Popen(command, cwd=path.parent, env=variables, stdout=subprocess.PIPE)


def answer_of(process):
    said, _ = process.communicate()
    assert process.returncode == 0
    return tuple(map(int, said.split()))


def test_a_kernel_is_compiled_once_wherever_its_source_lies(home, ask):
    assert [ask_afresh(home), ask_afresh(home)] == [(21, COMPILED), (21, LOADED)]
    zipped = Path(shutil.make_archive(home.parent / "zipped", "zip", home))
    assert ask(home.rename(home.parent / "elsewhere")) == ask(zipped) == (21, LOADED)


def test_a_change_to_a_step_in_another_file_compiles_the_kernel_again(home, ask):
    assert ask(home) == (21, COMPILED)
    (home / "densecut_spark" / "callee.py").write_text(CALLEE.format(3))
    assert ask(home) == (31, COMPILED)


def test_with_no_folder_to_write_to_a_kernel_still_runs(home, ask):
    assert ask(home, NOWHERE) == ask(home, NOWHERE) == (21, COMPILED)


@pytest.mark.parametrize("damage", ["empty", "cut", "zeroed"])
def test_a_damaged_file_is_compiled_and_written_again(home, ask, damage):
    ask(home)
    (file,) = home.parent.glob("cache/kernels/*/*")
    DAMAGES[damage](file)
    assert [ask(home), ask(home)] == [(21, COMPILED), (21, LOADED)]


def test_on_a_full_disk_a_kernel_runs_and_leaves_no_part_of_a_file(home, ask):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    assert ask(home, full) == (21, COMPILED)
    assert not list(home.parent.glob("cache/kernels/*/*"))
    assert [ask(home), ask(home)] == [(21, COMPILED), (21, LOADED)]


def test_a_file_that_may_not_be_opened_is_replaced(tmp_path, monkeypatch):
    def answer():
        compiled = kernel(doubled)
        return compiled(10), len(compiled.stats.cache_hits)

    monkeypatch.setattr(cache, "_source_hash", lambda module: "source")
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    heed_modes(monkeypatch, tmp_path)
    assert answer() == (20, COMPILED)
    DAMAGES["unwritable"](*tmp_path.glob("kernels/*/*"))
    assert answer() == (20, LOADED)
    DAMAGES["unreadable"](*tmp_path.glob("kernels/*/*"))
    assert [answer(), answer()] == [(20, COMPILED), (20, LOADED)]


def test_of_processes_that_start_together_one_compiles(home):
    together = [start(home, ASK) for _ in range(3)]
    assert sorted(map(answer_of, together)) == [(21, COMPILED), (21, LOADED), (21, LOADED)]


def test_a_process_that_keeps_its_claim_only_delays_the_others(home, ask):
    ask(home)
    (file,) = home.parent.glob("cache/kernels/*/*")
    file.unlink()
    with claims.claim(file, 0):
        hurried = "from densecut_spark.jit import compiling; compiling.PATIENCE = 0.1; "
        assert ask(home, hurried) == (21, COMPILED)


def test_a_kernel_is_compiled_in_the_background_unless_it_is_there(home, ask):
    first = (
        "from densecut_spark import caller; from densecut_spark.jit.ahead import compile_in_background; "
        "assert compile_in_background([caller]).wait() == 0; assert not compile_in_background([caller]); "
    )
    assert ask(home, first) == (21, LOADED)


def test_a_subkernel_is_compiled_once_for_all_its_callers(home, ask):
    package, files = home / "densecut_spark", "cache/kernels/*/*.kernel"
    (package / "callee.py").write_text(SHARED_CALLEE)
    (package / "other.py").write_text(CALLER.replace("+ 1", "+ 2"))
    assert [ask(home), ask_afresh(home)] == [(41, COMPILED), (41, LOADED)]
    (shared,) = (file for file in home.parent.glob(files) if "scaled" in file.name)
    made = shared.stat().st_mtime_ns
    assert ask(home, program=ASK.replace("caller", "other")) == (42, COMPILED)
    assert (shared.stat().st_mtime_ns, len(list(home.parent.glob(files)))) == (made, 3)
    for lose in (DAMAGES["zeroed"], Path.unlink):
        lose(shared)
        assert ask(home) == (41, LOADED)


def test_a_packed_kernel_needs_no_cache_and_serves_no_other_processor(home, ask):
    ask(home)
    (home.parent / "cache/kernels").rename(home / "densecut_spark/jit/packed")
    assert ask(home, NOWHERE) == (21, LOADED)
    assert ask_afresh(home, OTHER_PROCESSOR) == (21, COMPILED)


def test_compiling_is_announced_and_loading_is_not(home, ask):
    counting = (
        "import logging; log = logging.getLogger('densecut_spark'); log.setLevel('INFO'); "
        "log.addFilter(lambda record: print(record.msg.count('compiling'))); "
    )
    assert [ask(home, counting), ask(home, counting)] == [(1, 21, COMPILED), (21, LOADED)]


def doubled(value):
    return 2 * value


def test_two_kinds_of_processor_that_share_a_cache_share_no_file(home, ask):
    assert ask(home) == (21, COMPILED)
    (ours,) = home.parent.glob("cache/kernels/*/*")
    ours.unlink()  # as if both looked before either wrote
    assert ask_afresh(home, OTHER_PROCESSOR) == (21, COMPILED)
    assert not ours.exists()


def test_a_kernel_compiled_without_optimising_serves_no_other_job(home, ask):
    slow = "import os; os.environ['NUMBA_OPT'] = '0'; "
    assert [ask_afresh(home, slow), ask(home), ask_afresh(home, slow)] == [
        (21, COMPILED),
        (21, COMPILED),
        (21, LOADED),
    ]


@pytest.mark.parametrize("mode", [0o777, 0o770, 0o755])
def test_no_kernel_is_taken_from_a_folder_that_is_open_to_others(home, ask, mode):
    ask(home)
    (folder := home.parent / "cache").chmod(mode)
    assert [ask(home), ask(home)] == [(21, COMPILED), (21, LOADED)]
    assert (folder / f"densecut-{os.getuid()}").stat().st_mode & 0o777 == 0o700


def test_nor_from_a_file_that_others_may_write(home, ask):
    ask(home)
    (file,) = home.parent.glob("cache/kernels/*/*")
    file.chmod(0o666)
    assert [ask(home), ask(home)] == [(21, COMPILED), (21, LOADED)]
