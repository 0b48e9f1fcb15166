"""Simulated plant rooms: physics, and servers that speak each device's protocol."""
