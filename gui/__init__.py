"""The desktop app: views of the loop's events, and its controls."""
