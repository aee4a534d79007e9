"""The graph store: its format and its readers. writing/ makes one, and transport/ fetches its bytes."""
