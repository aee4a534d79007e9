"""Work in chunks that are committed one by one, so that the same command goes on after a failure."""
