"""Stepper stages on GRBL 1.1, grblHAL and FluidNC."""
