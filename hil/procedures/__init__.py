"""The jobs at a bench other than the loop."""
