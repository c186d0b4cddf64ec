"""What the drivers of 3D printers share."""
