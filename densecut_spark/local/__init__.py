"""What all seeded methods share: the neighbourhood, the sweep cut, refinement and scores."""
