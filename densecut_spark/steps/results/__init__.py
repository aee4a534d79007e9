"""What steps know of a result: its manifest, its tables, and which of them is compared."""
