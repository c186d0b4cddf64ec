"""The panels that draw a run. Each is given a state and redraws what has changed."""
