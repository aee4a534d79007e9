"""spark-submit jobs/detect.py STORE OUT --size 100 [--labels FILE] [options]"""

import sys

from densecut_spark.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["detect", *sys.argv[1:]]))
