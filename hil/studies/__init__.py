"""Many trials: sweeps and campaigns."""
