"""The build step: from an edge table to a graph store."""
