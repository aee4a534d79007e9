"""Escape times on the whole graph, after Boyd, Fraiman, Marzuola, Mucha and Osting (2024). No Spark here."""
