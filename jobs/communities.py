"""spark-submit jobs/communities.py EDGES|STORE OUT [--previous OLD] [options]"""

import sys

from densecut_spark.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["communities", *sys.argv[1:]]))
