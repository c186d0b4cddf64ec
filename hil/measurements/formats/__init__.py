"""One reader for each format of measurement. Each hands over `Contents`, and checks no physics."""
