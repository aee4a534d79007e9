"""Passes over a level of a graph, and the contraction that makes the next level."""
