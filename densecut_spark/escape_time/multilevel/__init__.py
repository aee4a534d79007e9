"""`partition` on a large graph: contract it, search the small graph, and go back level by level."""
