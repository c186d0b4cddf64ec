"""Pixel antennas on a serial switch board."""
