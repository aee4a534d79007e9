"""spark-submit jobs/run.py EDGES OUT [options]"""

import sys

from densecut_spark.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
