"""A disk that fills up ends a job with a message, wherever it is noticed."""

import errno
import os
from unittest import mock

import pytest

from densecut_spark.errors import DensecutError
from densecut_spark.runtime.exchange import Mail
from densecut_spark.runtime.output import Output
from densecut_spark.storage.location import Location

pytestmark = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="it needs a device that is full")


def test_in_a_task_it_names_the_file(spark, tmp_path):
    file = Location.of(tmp_path / "part")

    def task(_):
        import pyarrow.fs

        class Full(pyarrow.fs.LocalFileSystem):
            def open_output_stream(self, path, compression):
                return super().open_output_stream("/dev/full", compression)

        with mock.patch("densecut_spark.storage.filesystems.connect", return_value=Full()):
            file.write(b"rows")
        return []

    with pytest.raises(DensecutError, match=f"^No space is left for {file}. Free some"):
        Mail.from_tasks(spark, 1, task).collect()


def test_any_other_fault_of_a_file_in_a_task_has_no_traceback(spark):
    def task(_):
        raise OSError(errno.EIO, "Input/output error")

    with pytest.raises(DensecutError, match=r"^A task on .* \(.*Input/output error\). Check"):
        Mail.from_tasks(spark, 1, task).collect()


def test_nor_has_one_in_the_jvm(spark, tmp_path):
    with pytest.raises(DensecutError, match=r"^No space is left"), Output(tmp_path, "result", [], False):
        spark._jvm.java.io.FileOutputStream("/dev/full").write(1)
