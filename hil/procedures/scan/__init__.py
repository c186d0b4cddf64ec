"""Mapping the fields over one antenna's region, while the others stand at their start."""
