"""Getting antennas from one layout to the next: short routes, no collisions."""
