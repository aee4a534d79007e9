"""The parts of the diff step."""
