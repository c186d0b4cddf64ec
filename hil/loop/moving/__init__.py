"""Sounding while the stage travels."""
