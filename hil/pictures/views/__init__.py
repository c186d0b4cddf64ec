"""Events turned into things to draw, in plain NumPy, for the app and for reports."""
