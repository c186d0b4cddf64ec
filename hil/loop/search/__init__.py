"""The ways to learn where the antennas should be. What a bench can measure decides which."""
