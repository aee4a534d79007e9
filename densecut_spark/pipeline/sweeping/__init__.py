"""The parts of the sweep step."""
