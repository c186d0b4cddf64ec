"""The stages and switches, one folder each."""
