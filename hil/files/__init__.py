"""Reading and writing text and documents safely."""
