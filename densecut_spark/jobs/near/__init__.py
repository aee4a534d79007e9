"""The job `near`: for each seed or group, the vertices of highest personalised PageRank."""
