"""A model of GRBL and its kin in simulated time, with no I/O."""
