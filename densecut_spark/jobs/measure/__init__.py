"""The job `measure`: a result whose clusters are the sets that a user brings."""
