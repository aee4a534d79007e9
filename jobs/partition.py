"""spark-submit jobs/partition.py STORE OUT --parts 4 [--labels FILE] [options]"""

import sys

from densecut_spark.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["partition", *sys.argv[1:]]))
