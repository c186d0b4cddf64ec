"""3D printers under Marlin or Klipper, emulated on ptys."""
