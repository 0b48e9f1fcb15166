"""Proving an installation: its points, its lockouts and their leases."""
