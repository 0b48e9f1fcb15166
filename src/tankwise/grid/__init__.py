"""Demand response: one table of events, the sources that feed it, and the proof of what was delivered."""
