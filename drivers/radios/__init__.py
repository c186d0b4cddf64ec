"""The radios, one folder each."""
