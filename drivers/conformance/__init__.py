"""Checks that any `Radio` or `Rig` must pass, simulated or real."""
