import importlib.metadata
import json
import os
import subprocess
import sys
import tarfile
import tomllib
import venv
import zipfile

import pytest
from cluster.standalone import REPOSITORY

from densecut_spark.cli.main import every_setting, main
from densecut_spark.jit.compiling import Kernel
from densecut_spark.merging import forest
from densecut_spark.runtime import packing


def test_the_zip_has_the_package_with_its_data_and_is_not_replaced_unasked(tmp_path, capsys):
    file = str(tmp_path / "densecut.zip")
    assert main(["pack", file, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["spark_submit"] == ["--py-files", file]
    names = zipfile.ZipFile(file).namelist()
    assert {"densecut_spark/__init__.py", "densecut_spark/runtime/log4j2.properties"} <= set(names)
    assert not [name for name in names if name.endswith(".pyc")]
    assert [main(["pack", file]), main(["pack", file, "--overwrite"]), main(["pack", f"{file}.rar"])] == [
        2,
        0,
        2,
    ]


def test_the_libraries_are_those_needed_and_not_spark_or_the_tools():
    names = {distribution.name.lower() for distribution in packing._dependencies()}
    assert {"numba", "llvmlite", "pyarrow", "pandas", "python-dateutil", "scipy"} <= names
    assert not {"pyspark", "py4j", "pytest", "moto"} & names


def test_of_a_library_s_tests_only_the_test_modules_are_left_out(tmp_path):
    names = ["numpy/_core/tests/_natype.py", "numpy/_core/tests/test_strings.py", "numpy/test_like_name.py"]
    for name in names:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "numpy.dist-info").mkdir()
    (tmp_path / "numpy.dist-info/RECORD").write_text("".join(f"{name},,\n" for name in names))
    packed = dict(packing._files_of(importlib.metadata.Distribution.at(tmp_path / "numpy.dist-info")))
    assert list(packed) == names[::2]


def test_the_archive_starts_a_bare_python_with_its_libraries(tmp_path, monkeypatch):
    monkeypatch.setattr(packing, "_dependencies", lambda: [importlib.metadata.distribution("packaging")])
    monkeypatch.setattr(packing, "modules_with_kernels", lambda: [forest])
    assert main(["pack", str(tmp_path / "densecut.tar.gz")]) == 0
    with tarfile.open(tmp_path / "densecut.tar.gz") as archive:
        archive.extractall(tmp_path / "an environment", filter="data")
    venv.create(tmp_path / "bare", symlinks=True)
    script = "import densecut_spark, packaging; print(densecut_spark.__file__); print(packaging.__file__)"
    shown = subprocess.check_output(
        ["./an environment/bin/python", "-c", script],
        cwd=tmp_path,
        env={"PATH": f"{tmp_path}/bare/bin:{os.defpath}"},
        text=True,
    )
    assert shown.splitlines() == [
        f"{tmp_path}/an environment/lib/{name}/__init__.py" for name in ("densecut_spark", "packaging")
    ]

    script = "from densecut_spark.merging.forest import Forest; f = Forest(2); f.link([5], [3]); "
    variables = {"PYTHONPATH": f"{tmp_path}/an environment/lib", "DENSECUT_CACHE_DIR": f"{tmp_path}/cache"}
    shown = subprocess.check_output(
        [sys.executable, "-c", script + "print(f.components()[1])"], cwd=tmp_path, env=variables, text=True
    )
    assert shown == "[3 3]\n" and not list(tmp_path.glob("cache/kernels/*/*"))


def test_every_kernel_declares_its_types_so_that_it_can_be_packed():
    values = [value for module in packing.modules_with_kernels() for value in vars(module).values()]
    kernels = [value for value in values if isinstance(value, Kernel)]
    assert kernels and not [kernel.__name__ for kernel in kernels if not kernel.declared]


@pytest.mark.parametrize("file", sorted(REPOSITORY.glob("conf/*.toml")), ids=lambda file: file.name)
def test_the_settings_files_hold_only_known_settings(file):
    sections = tomllib.loads(file.read_text()).values()
    assert {key for section in sections for key in section} <= every_setting()
