"""What `pip install .` installs is the whole package. The other tests run the checkout, and cannot tell."""

import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path, PurePosixPath

import pytest
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path_factory.mktemp("wheel")))
    with zipfile.ZipFile(wheel) as archive:
        return {name for name in archive.namelist() if name.startswith("densecut_spark/")}


def test_the_wheel_has_every_file_of_the_package(installed):
    """The builder leaves out whatever .gitignore matches."""
    files = (path for path in (ROOT / "densecut_spark").rglob("*") if path.is_file())
    assert installed == {str(path.relative_to(ROOT)) for path in files if "__pycache__" not in path.parts}


def test_every_folder_of_modules_is_a_package(installed):
    """Otherwise it cannot be imported from the zip that executors get."""
    modules = [PurePosixPath(name) for name in installed if name.endswith(".py")]
    assert modules and {str(module.with_name("__init__.py")) for module in modules} <= installed


def test_the_requirements_without_pyspark_are_all_the_others():
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    _, *listed = (ROOT / "conf/requirements-without-pyspark.txt").read_text().splitlines()
    assert listed == [each for each in wanted if not each.startswith("pyspark")]


def test_without_pyspark_a_job_says_what_is_missing():
    program = "import sys; sys.modules['pyspark'] = None; import densecut_spark.__main__"
    done = subprocess.run([sys.executable, "-c", program, "run", "a", "b"], capture_output=True, text=True)
    assert done.returncode == 2 and "This Python has no PySpark" in done.stderr
