"""The jobs `run`, `sweep` and `aggregate`: a method runs from many seeds, and its results are merged."""
