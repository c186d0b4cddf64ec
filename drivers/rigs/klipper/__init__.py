"""A 3D printer with Klipper, as a stage."""
