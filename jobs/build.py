"""spark-submit jobs/build.py EDGES STORE [options]"""

import sys

from densecut_spark.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["build", *sys.argv[1:]]))
