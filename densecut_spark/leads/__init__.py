"""From a few known cases to a score for every vertex. A *case* is a vertex whose flag is true.

Three signs speak for a vertex: its groups, its nearness to cases, and its shape. A regression weighs them.
The vertices are dealt into *folds*, so that neither a vertex's signs nor their weights rest on its own flag.
"""
