"""From measured channels and covariances to paths, off the grid and with error bars."""
