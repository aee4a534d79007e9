r"""spark-submit --master URL --properties-file conf/standalone.conf --archives densecut.tar.gz#environment \
jobs/build.py EDGES STORE --config conf/nightly.toml
"""

import sys

from densecut_spark.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["build", *sys.argv[1:]]))
