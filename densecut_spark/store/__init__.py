"""The graph store: its format, its writer and its reader."""
