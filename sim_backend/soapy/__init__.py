"""Emulated SoapySDR radios, which the stand-in module reaches on a loopback port."""
