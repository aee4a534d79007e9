r"""spark-submit --master URL --properties-file conf/standalone.conf --archives densecut.tar.gz#environment \
jobs/diff.py OLD NEW OUT
"""

import sys

from densecut_spark.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["diff", *sys.argv[1:]]))
