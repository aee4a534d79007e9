"""The Spark steps, one to a file."""
