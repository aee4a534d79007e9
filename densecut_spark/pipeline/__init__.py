"""The Spark steps, one to a file, and what they share. The parts of a large step have a folder."""
