"""Writes the commands' results: CSV, summaries for the terminal, and HTML pages."""
