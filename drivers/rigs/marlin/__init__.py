"""A 3D printer with Marlin or its kin, as a stage."""
