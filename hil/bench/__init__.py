"""Bench files: what is on the table, how it is wired, and how the loop should run."""
