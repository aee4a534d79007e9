"""The columns of `vertices` for a model, and the table `leads`. Both come from a result of `communities`."""
