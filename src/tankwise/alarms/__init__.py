"""Alarms: conditions that last become alarms, which are stored, sent out and acknowledged."""
