"""Local structure in huge graphs, on Spark."""
