"""A first site file, from a few answers."""
