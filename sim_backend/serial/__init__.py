"""Serial devices, emulated at the wire on pseudo-terminals."""
