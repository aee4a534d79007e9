"""From edges to the files of a store. The passes take Arrow tables, and need no Spark."""
