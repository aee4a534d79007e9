"""The kernels that compare clusters: which are near-duplicates, and which are kept as findings."""
