"""Summaries and comparisons of populations, and how sure they are."""
