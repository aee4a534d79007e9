"""The jobs, a folder or a file for each. None imports another: what they share is in steps/."""
