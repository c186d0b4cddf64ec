"""A simulated world, with in-process devices and wire-level emulators in front of it."""
