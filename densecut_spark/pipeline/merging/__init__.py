"""The parts of the aggregate step."""
