"""Radios and rigs, the waveforms that they carry, and estimation from their samples."""
