"""The solver's hot loops, compiled by Numba. Lengths are in wavelengths, powers over the noise."""
