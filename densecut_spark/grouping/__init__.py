"""The mathematics of `communities`, without Spark. docs/communities.md explains the method.

Seeded runs *propose* sets. The best proposals *claim* their members. Single vertices then *settle* where the
map equation wants them, and a community that is in pieces is *split*. A vertex's *label* is the number of its
community.

Those communities are the middle of a *tree* of levels. Louvain's method joins and splits them at other
resolutions, which *nests* the levels in each other.
"""
