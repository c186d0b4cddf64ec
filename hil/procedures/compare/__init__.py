"""Comparing methods on one bench: the same soundings, then fresh visits in random order."""
