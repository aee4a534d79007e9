"""Writing the tables of a result. Each task writes its own part, under a name that a retry reuses."""
