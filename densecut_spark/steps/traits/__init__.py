"""--attributes: the tables `traits` and `flagged`. `join.py` runs before the sweep, and `tables.py` after."""
