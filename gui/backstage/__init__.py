"""The half of the app that drives the bench, in a process of its own and with no Qt.

The loop, the compiler and the figures would otherwise share the interpreter's lock with the
window. It also outlives a window that crashes, long enough to leave the bench safe.
"""
