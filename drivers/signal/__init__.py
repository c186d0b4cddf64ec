"""The waveforms that we send, and what their captures tell."""
