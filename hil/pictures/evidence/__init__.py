"""The figures of a measurement paper, from runs, scans, comparisons and sweeps."""
