"""spark-submit jobs/sweep.py STORE OUT [options]"""

import sys

from densecut_spark.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["sweep", *sys.argv[1:]]))
