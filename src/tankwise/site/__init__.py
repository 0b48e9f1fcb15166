"""The site file: its schema, and loading it."""
