"""A result as it is saved: its manifest and its tables, of every format. Nothing here needs Spark."""
