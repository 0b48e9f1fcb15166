"""Deciding which elements may heat. Nothing here does I/O or reads a clock."""
