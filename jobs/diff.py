"""spark-submit jobs/diff.py OLD NEW OUT [options]"""

import sys

from densecut_spark.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["diff", *sys.argv[1:]]))
