r"""spark-submit --master URL --properties-file conf/standalone.conf --archives densecut.tar.gz#environment \
jobs/run.py EDGES OUT --config conf/nightly.toml
"""

import sys

from densecut_spark.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
