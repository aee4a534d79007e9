"""Records and events become a two-mode graph of ids and the values that they share. No Spark is needed."""
