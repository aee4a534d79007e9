"""Tables become one HTML page. Nothing here imports Spark, and nothing reads more than a bounded sample."""
