import sys

from densecut_spark.cli.main import main

sys.exit(main())
