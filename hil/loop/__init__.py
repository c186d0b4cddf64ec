"""The closed loop: sound, estimate, solve, move, verify, track."""
