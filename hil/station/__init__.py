"""An open bench: its devices, real or simulated, and the hand controls."""
