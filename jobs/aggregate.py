"""spark-submit jobs/aggregate.py OUT [options]"""

import sys

from densecut_spark.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["aggregate", *sys.argv[1:]]))
