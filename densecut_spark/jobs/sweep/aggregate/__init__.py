"""The aggregate step and its parts."""
