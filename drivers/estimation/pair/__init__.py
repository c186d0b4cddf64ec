"""One antenna that moves beside one that does not: both fields over place, band and time."""
