"""A simulated bench, served at the wire for the real drivers."""
