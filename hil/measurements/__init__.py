"""Other people's array data and fields, and the paths in them."""
