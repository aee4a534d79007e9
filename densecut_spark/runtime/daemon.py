"""The parent of an embedded Spark's Python workers: PySpark's own, but imported from where it is installed.

Spark puts a zip of PySpark first on their path. That has no bytecode, so each job would compile it again.
"""

import os
import runpy
import sys

_ZIP = os.path.join("pyspark", "python", "lib", "pyspark.zip")


def without_needless_zip(path: list[str]) -> list[str]:
    """The zip stays unless it lies in the very PySpark that would be imported in its place."""
    homes = (folder for folder in path if os.path.isfile(os.path.join(folder, "pyspark", "__init__.py")))
    needless = next((os.path.realpath(os.path.join(home, _ZIP)) for home in homes), None)
    return [entry for entry in path if os.path.realpath(entry) != needless]


if __name__ == "__main__":
    sys.path[:] = without_needless_zip(sys.path)
    runpy.run_module("pyspark.daemon", run_name="__main__")
