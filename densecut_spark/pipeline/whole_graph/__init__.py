"""The parts of `detect` and `partition`."""
