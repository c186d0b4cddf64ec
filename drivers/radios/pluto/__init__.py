"""The ADALM-PLUTO and the FMCOMMS5, through pyadi-iio."""
