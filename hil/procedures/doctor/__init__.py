"""Looking over a bench for every fault at once, without moving anything."""
