"""Findings as CSV files, for spreadsheets and Gephi."""
